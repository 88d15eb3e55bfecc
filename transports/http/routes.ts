import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { invalid, quoted } from "../../core/errors.js";
import { stringifyJson } from "../../core/json/stringify.js";
import { payloadTooLarge } from "../../core/payload/decode.js";
import type { Settings } from "../../core/settings.js";
import { sendText } from "../../platform/http/answers.js";
import { EncodingError } from "../../platform/http/encodings.js";
import { sendFile } from "../../platform/http/files.js";
import { bodyOf, isBodyTooLarge } from "../../platform/http/server.js";
import { type Codec, JSON_CODEC } from "../session/codec.js";
import { attributeRequestOf } from "../session/messages.js";
import { LONGEST_PROVISION_REQUEST } from "../session/provisioning.js";
import { downloadRequestOf, requestIdOf } from "../session/queries.js";
import type { Accepted, DeviceSession } from "../session/session.js";
import type { DeviceSessions, Origin } from "../session/sessions.js";
import { CALL_TIMED_OUT, callAndWait, nextAttributeUpdate, nextCommand } from "../session/waits.js";
import { endWaitForBody, limitWaitForBody } from "./shortcut.js";

type Request = FastifyRequest<{
  Params: { token: string; id: string };
  Querystring: Record<string, string | string[] | undefined>;
}>;

interface Exchange {
  session: DeviceSession;
  request: Request;
  reply: FastifyReply;
  incoming: { payload: Buffer; codec: Codec };
}

const USUAL_POLL_MS = 60_000;
const LONGEST_POLL_MS = 300_000;

const originOf = (request: FastifyRequest): Origin => ({ transport: "http", address: request.ip });

/** The device API over HTTP, under /api/v1/{token}. `stopping` ends the long polls. */
export function addDeviceRoutes(
  app: FastifyInstance,
  sessions: DeviceSessions,
  settings: Settings,
  stopping: AbortSignal,
): void {
  const opened = new WeakMap<FastifyRequest, DeviceSession>();
  const waiting = new Set<AbortController>();
  stopping.addEventListener("abort", () => waiting.forEach((wait) => wait.abort()));

  /** The handler gives JSON as text or bytes, or nothing for an empty 200. */
  function route(
    method: "GET" | "POST",
    path: string,
    handle: (exchange: Exchange) => Promise<string | Buffer | FastifyReply | void>,
    { hasHead = false } = {},
  ): void {
    app.route({
      method,
      url: `/api/v1/:token/${path}`,
      config: { access: "device" },
      bodyLimit: settings.maxPayloadBytes,
      // HEAD must not take a command.
      exposeHeadRoute: hasHead,
      // Before the body is read: a stranger gets no buffer.
      onRequest: async (request: Request) => {
        opened.set(request, await sessions.open([{ token: request.params.token }], originOf(request)));
        limitWaitForBody(request.raw, settings);
      },
      errorHandler: (error, request) => {
        if (error instanceof EncodingError) opened.get(request)?.refuse(error);
        if (!isBodyTooLarge(error)) throw error;
        throw opened
          .get(request)
          ?.refuse(payloadTooLarge(settings.maxPayloadBytes, Number(request.headers["content-length"])));
      },
      handler: async (request: Request, reply) => {
        endWaitForBody(request.raw);
        const result: unknown = await handle({
          session: opened.get(request)!,
          request,
          reply,
          incoming: { payload: bodyOf(request), codec: JSON_CODEC },
        });
        if (reply.sent || result === reply) return reply;
        return result === undefined ? reply.send() : reply.type("application/json").send(result);
      },
    });
  }

  function post(path: string, accept: (exchange: Exchange) => Accepted): void {
    route("POST", path, (exchange) => exchange.session.promptly(() => accept(exchange)));
  }

  function untilGone(reply: FastifyReply): AbortSignal {
    const wait = new AbortController();
    if (stopping.aborted || reply.raw.closed || reply.raw.socket?.destroyed) return AbortSignal.abort();
    waiting.add(wait);
    reply.raw.once("close", () => waiting.delete(wait) && wait.abort());
    return wait.signal;
  }

  function poll(path: string, next: typeof nextCommand): void {
    route("GET", path, async ({ session, request, reply }) => {
      const asked = String(request.query.timeout || 0);
      if (!/^\d+$/.test(asked))
        throw session.refuse(invalid(`timeout is ${quoted(asked)}, not a number of milliseconds.`));
      const timeoutMs = Math.min(Number(asked) || USUAL_POLL_MS, LONGEST_POLL_MS);
      return (await next(session, { timeoutMs, signal: untilGone(reply) })) ?? reply.code(408).send();
    });
  }

  post("telemetry", ({ session, incoming }) => session.upload("telemetry", incoming));
  post("attributes", ({ session, incoming }) => session.upload("attributes", incoming));
  post("claim", ({ session, incoming }) => session.claim(incoming));
  post("rpc/:id", ({ session, incoming, request }) =>
    session.answerCommand(requestIdOf(session, request.params.id), incoming),
  );
  poll("attributes/updates", nextAttributeUpdate);
  poll("rpc", nextCommand);
  route(
    "POST",
    "rpc",
    async ({ session, incoming, reply }) =>
      (await callAndWait(session, incoming, untilGone(reply))) ?? CALL_TIMED_OUT,
  );
  route("GET", "attributes", async ({ session, request: { query }, reply }) => {
    session.countRequest();
    const found = await session.readAttributes(attributeRequestOf(query.clientKeys, query.sharedKeys));
    const terms = { tenantId: session.device.tenantId, keepsRows: true };
    return sendText(reply.type("application/json; charset=utf-8"), stringifyJson(found), terms);
  });
  for (const type of ["FIRMWARE", "SOFTWARE"] as const) {
    route(
      "GET",
      type.toLowerCase(),
      async ({ session, request, reply }) => {
        const download = await session.download(downloadRequestOf(session, type, request.query));
        return sendFile(reply, session.device.tenantId, download.file, download);
      },
      { hasHead: true },
    );
  }

  app.post(
    "/api/v1/provision",
    { config: { access: "public" }, bodyLimit: LONGEST_PROVISION_REQUEST },
    async (request, reply) => {
      const { payload, isBinary } = await sessions.provision(bodyOf(request), originOf(request));
      return reply.type(isBinary ? "application/octet-stream" : "application/json").send(payload);
    },
  );
}
