import {
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerOptions,
  type ServerResponse,
  STATUS_CODES,
} from "node:http";
import type { Socket } from "node:net";
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { codeOf, GatewayError } from "../../core/errors.js";
import { withDeadline } from "../../core/pacing/async.js";
import { plays, type Settings } from "../../core/settings.js";
import { TCP_KEEP_ALIVE } from "../net/listen.js";
import type { Logger } from "../observability/log.js";
import { unpackBody } from "./encodings.js";
import { describeError, errorBody } from "./errors.js";
import { type Upgrades, WebSocketOnlyRequest } from "./upgrades.js";

/** Sees a request before the router does, and says whether it answers it. */
export type Shortcut = (request: IncomingMessage, response: ServerResponse) => boolean;

declare module "fastify" {
  interface FastifyInstance {
    upgrades: Upgrades;
    shortcuts: Shortcut[];
  }

  interface FastifyContextConfig {
    /** Who may call the route: anyone, a device by its token, or users with these authorities. */
    access?: "public" | "device" | readonly string[];
  }
}

const EMPTY = Buffer.alloc(0);
const BODY_BYTES = 16 * 1024 * 1024;
const REQUEST_TIMEOUT_MS = 300_000;

/** Bodies arrive as bytes whatever their Content-Type: devices and scripts often send a wrong one. */
export function bodyOf(request: FastifyRequest): Buffer {
  askedForBody.add(request);
  return (request.body as Buffer | undefined) ?? EMPTY;
}

const askedForBody = new WeakSet<FastifyRequest>();

/** Whether nothing has looked at a body that says something. Clients send `{}` where they have nothing to say. */
export function hasUnreadBody(request: FastifyRequest): boolean {
  const { body, headers, raw } = request;
  if (Buffer.isBuffer(body))
    return (
      !askedForBody.has(request) && !/^\s*(\{\s*\}|\[\s*\]|null|"")?\s*$/.test(body.toString("latin1", 0, 64))
    );
  // A form, or the body of a GET, is left as a stream.
  return !raw.readableDidRead && (Number(headers["content-length"]) > 2 || "transfer-encoding" in headers);
}

export const isBodyTooLarge = (error: unknown): boolean => codeOf(error) === "FST_ERR_CTP_BODY_TOO_LARGE";

export const noRoute = ({ method, url }: FastifyRequest, fix?: string): GatewayError =>
  new GatewayError("not_found", { problem: `There is no route ${method} ${url.split("?")[0]}.`, fix });

export const httpOptions = ({ connectTimeoutMs }: Settings): ServerOptions => ({
  ...TCP_KEEP_ALIVE,
  IncomingMessage: WebSocketOnlyRequest,
  headersTimeout: Math.min(connectTimeoutMs, REQUEST_TIMEOUT_MS),
  connectionsCheckingInterval: 1000,
});

export const requestListenerOf =
  (app: FastifyInstance): RequestListener =>
  (request, response) => {
    if (!app.shortcuts.some((answers) => answers(request, response))) app.routing(request, response);
  };

/** The one HTTP server of a process. It logs no URL, since a device's holds its token. */
export function createHttpServer(settings: Settings, log: Logger): FastifyInstance {
  const sendError = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const problem = `The body is over the limit of ${request.routeOptions.bodyLimit} bytes.`;
    const body = describeError(isBodyTooLarge(error) ? new GatewayError("over_limit", { problem }) : error);
    if (body.status === 500) log.error({ err: error, route: request.routeOptions.url }, "a request failed");
    if (body.status === 503) reply.header("retry-after", 1);
    reply.code(body.status).send(body);
  };
  const app = fastify({
    bodyLimit: BODY_BYTES,
    trustProxy: settings.trustedProxies ?? false,
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { ignoreTrailingSlash: true, ignoreDuplicateSlashes: true, maxParamLength: 1024 },
    frameworkErrors: (error, _request, reply) =>
      void (reply as FastifyReply).code(400).send(errorBody(400, 31, error.message)),
    clientErrorHandler: refuseUnreadable,
    http: httpOptions(settings),
    // Routes are validated with zod; this keeps Ajv from being loaded.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
  });
  app.decorate("upgrades", new Map());
  app.decorate("shortcuts", []);
  app.server.removeAllListeners("request").on("request", requestListenerOf(app));

  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (request, body, done) => {
    if (request.headers["content-encoding"] === undefined) return done(null, body);
    unpackBody(body as Buffer, request.headers, request.routeOptions.bodyLimit).then(
      (unpacked) => done(null, unpacked),
      (error: Error) => done(error),
    );
  });
  // Left as a stream, for `readFileForm`.
  app.addContentTypeParser("multipart/form-data", (_request, _stream, done) => done(null));
  app.addHook("onRequest", (request, _reply, done) => {
    // Fastify refuses a Content-Type that it cannot parse, even with a parser for all types.
    const type = request.headers["content-type"];
    const isForm =
      type?.startsWith("multipart/form-data;") && Array.isArray(request.routeOptions.config.access);
    if (type !== undefined && !isForm) request.headers["content-type"] = "application/octet-stream";
    done();
  });
  app.addHook("onRoute", ({ config, method, url }) => {
    if (method !== "OPTIONS" && !config?.access)
      throw new Error(`${String(method)} ${url} does not say who may call it.`);
  });
  app.setErrorHandler(sendError);
  app.setNotFoundHandler((request, reply) => {
    const isElsewhere = request.url.startsWith("/api/v1/") && !plays(settings, "transport");
    const hint = isElsewhere ? "The device API is served by the transport role." : undefined;
    sendError(noRoute(request, hint), request, reply);
  });
  return app;
}

/** For a request that never becomes one: too slow, too long in its headers, or not HTTP. */
function refuseUnreadable(error: Error, socket: Socket): void {
  const code = codeOf(error);
  const status = code === "HPE_HEADER_OVERFLOW" ? 431 : code === "ERR_HTTP_REQUEST_TIMEOUT" ? 408 : 400;
  const body = JSON.stringify(errorBody(status, 31, `The request cannot be read: ${error.message}.`));
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: application/json`;
  if (socket.writable) socket.write(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  socket.destroy();
}

function noSchemas(): never {
  throw new Error("Routes declare zod schemas, not JSON Schema.");
}

const GOODBYE_MS = 5000;

/** Lets requests that are under way finish. */
export async function closeWebServer(server: Server): Promise<void> {
  const sweeper = setInterval(() => server.closeIdleConnections(), 50);
  const closed = new Promise((resolve) => server.close(resolve));
  await withDeadline(closed, GOODBYE_MS, () => new Error()).catch(() => server.closeAllConnections());
  clearInterval(sweeper);
}
