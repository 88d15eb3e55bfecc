import type { IncomingMessage, ServerResponse } from "node:http";
import { z } from "zod";
import { closeWebServer } from "../../../platform/http/server.js";
import { GatewayError, invalid, notFound, quoted } from "../../../core/errors.js";
import { strictJson } from "../../../core/framing/content.js";
import { displayText } from "../../../core/json/stringify.js";
import { type DataType, textContent } from "../../../core/message.js";
import { payloadTooLarge } from "../../../core/payload/decode.js";
import { unpackBody } from "../../../platform/http/encodings.js";
import { describeError } from "../../../platform/http/errors.js";
import { openPort } from "../../../services/connectors/runtime/ports.js";
import type { Answer, Dispatcher } from "../dispatcher.js";
import { defineEndpoint, listeningPort } from "../kind.js";
import { bodyOf } from "../replies.js";
import { matchPath, type PathPattern, pathPattern } from "./web-paths.js";
import {
  createWebServer,
  hasUsableCertificate,
  readRequest,
  UNUSABLE_CERTIFICATE,
  webFields,
} from "./web.js";

interface Route {
  method: string;
  pattern: PathPattern;
}

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];
const CONTENT_TYPES = {
  JSON: "application/json",
  TEXT: "text/plain; charset=utf-8",
  BINARY: "application/octet-stream",
};
/** Metadata must not change how the response is framed. */
const OWN_HEADERS =
  /^(connection|content-(length|encoding)|keep-alive|te|trailer|transfer-encoding|upgrade)$/i;

const config = z
  .object({ server: listeningPort(":6333"), allowCors: z.boolean().default(false), ...webFields })
  .refine(hasUsableCertificate, UNUSABLE_CERTIFICATE);

type Config = z.output<typeof config>;

async function readBody(request: IncomingMessage, limit: number): Promise<Buffer> {
  const declared = Number(request.headers["content-length"]);
  if (declared > limit) throw payloadTooLarge(limit, declared);
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > limit) break;
      chunks.push(chunk);
    }
  } catch {
    throw new GatewayError("bad_payload", { problem: "The request ended before its body did." });
  }
  if (size > limit) throw payloadTooLarge(limit);
  return unpackBody(Buffer.concat(chunks), request.headers, limit);
}

/** `curl -d` and much firmware send JSON under another name. */
function dataTypeOf(contentType: string, body: Buffer): DataType {
  if (/json/i.test(contentType)) return "JSON";
  if (/^\s*[{[]/.test(body.toString("latin1", 0, 64)) && textContent(body.toString()).dataType === "JSON")
    return "JSON";
  return /^(application\/octet-stream|image\/|audio\/|video\/)/i.test(contentType) ? "BINARY" : "TEXT";
}

const queryAsJson = (query: URLSearchParams): Buffer =>
  Buffer.from(
    JSON.stringify(Object.fromEntries([...new Set(query.keys())].map((key) => [key, query.getAll(key)]))),
  );

function respond(response: ServerResponse, answer: Answer, parts: { body: boolean; headers: boolean }): void {
  const isFailure = answer.error !== undefined;
  response.statusCode = isFailure ? 400 : 200;
  if (parts.body || isFailure)
    response.setHeader("content-type", CONTENT_TYPES[isFailure ? "TEXT" : answer.message.dataType]);
  for (const [name, value] of Object.entries(parts.headers && !isFailure ? answer.message.metadata : {}))
    if (/^[\w!#$%&'*+.^`|~-]+$/.test(name) && !OWN_HEADERS.test(name))
      response.setHeader(name, value.toWellFormed().replace(/[^ -~]+/g, encodeURIComponent));
  // The metadata may hold the request's own Content-Type.
  if (parts.body && !isFailure && answer.message.dataType === "JSON")
    response.setHeader("content-type", CONTENT_TYPES.JSON);
  response.end(parts.body || isFailure ? bodyOf(answer) : undefined);
}

async function serve(
  request: IncomingMessage,
  response: ServerResponse,
  options: Config,
  dispatcher: Dispatcher<Route>,
): Promise<void> {
  const { settings } = dispatcher.services;
  let bytes: Buffer | undefined;
  try {
    const { path, query, metadata, headers } = readRequest(request, options);
    const fitting = matchPath(dispatcher.routers, path);
    if (fitting.length === 0) throw notFound(`The path ${quoted(path)}`);
    const match = fitting.find(({ router }) => router.route.method === request.method);
    if (!match) {
      const allow = fitting.map(({ router }) => router.route.method).join(", ");
      return void response
        .writeHead(405, { allow, "content-type": CONTENT_TYPES.TEXT })
        .end(`This path takes ${allow}.\n`);
    }
    const { router, values } = match;
    const isQuery = request.method === "GET";
    bytes = isQuery ? queryAsJson(query) : await readBody(request, settings.maxPayloadBytes);
    const dataType = dataTypeOf(request.headers["content-type"] ?? "", bytes);
    const entry = await dispatcher.entryFor(router, {
      bytes,
      dataType,
      type: request.url ?? "",
      metadata: { ...metadata, ...values },
      headers,
    });
    // Unlike a stream's sender, this one can be told that its JSON is unreadable.
    if (entry.message.dataType === "JSON" && bytes.length > 0) strictJson(bytes, settings, () => undefined);
    if (!router.waits) {
      await dispatcher.inbox.add(entry);
      return void response.end();
    }

    const { answers, isReply } = await dispatcher.ask(entry, Math.ceil(options.writeTimeout * 1000));
    const answer = answers.find(({ error }) => error !== undefined) ?? answers[0];
    if (answer)
      respond(response, answer, {
        body: router.answersWithBody || isReply,
        headers: router.answersWithHeaders,
      });
    else response.end();
  } catch (error) {
    const body = describeError(dispatcher.refuse(error, bytes));
    if (body.status === 503) response.setHeader("retry-after", 1);
    // What is left of the body is thrown away, for as long as `readTimeout` allows.
    request.resume();
    response.writeHead(body.status, { "content-type": CONTENT_TYPES.JSON }).end(JSON.stringify(body));
  }
}

export const http = defineEndpoint<Config, Route>({
  names: ["http", "rest"],
  role: "transport",
  config,
  portOf: ({ server }) => ({ protocol: "tcp", number: server }),
  route({ path, params: [given = ""] }) {
    const method = displayText(given).toUpperCase();
    if (!METHODS.includes(method))
      throw invalid(`params: the first must be the method, one of ${METHODS.join(", ")}.`);
    return { method, pattern: pathPattern(path) };
  },
  doubt: ({ waits, answersWithBody, answersWithHeaders }) =>
    !waits && (answersWithBody || answersWithHeaders)
      ? "Without to.wait, its processors have no answer to send."
      : undefined,
  async start(options, dispatcher) {
    const server = createWebServer(options, dispatcher.services.settings).on(
      "request",
      (request, response) => {
        response.setHeader("x-content-type-options", "nosniff");
        if (options.disableKeepalive) response.setHeader("connection", "close");
        if (options.allowCors) {
          for (const name of ["origin", "methods", "headers"])
            response.setHeader(`access-control-allow-${name}`, "*");
          if (request.method === "OPTIONS" && request.headers["access-control-request-method"])
            return void response.writeHead(204).end();
        }
        serve(request, response, options, dispatcher).catch(() => response.destroy());
      },
    );
    await openPort(server, { port: options.server }, dispatcher.services);
    return () => closeWebServer(server);
  },
});
