import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { z } from "zod";
import { closeWebServer } from "../../../platform/http/server.js";
import { GatewayError, notFound, quoted } from "../../../core/errors.js";
import { Backlog, SLOW_READER, socketReader } from "../../../platform/net/backlog.js";
import { describeError } from "../../../platform/http/errors.js";
import { openPort } from "../../../services/connectors/runtime/ports.js";
import type { Dispatcher } from "../dispatcher.js";
import { defineEndpoint, listeningPort } from "../kind.js";
import { bodyOf, isBinary, repliesInOrder } from "../replies.js";
import { matchPath, type PathPattern, pathPattern } from "./web-paths.js";
import {
  createWebServer,
  hasUsableCertificate,
  readRequest,
  UNUSABLE_CERTIFICATE,
  webFields,
  type WebRequest,
} from "./web.js";

interface Route {
  pattern: PathPattern;
}

const MOST_IN_FLIGHT = 16;
const GOING_AWAY = 1001;

const config = z
  .object({ server: listeningPort(":6334"), allowCors: z.boolean().default(true), ...webFields })
  .refine(hasUsableCertificate, UNUSABLE_CERTIFICATE);

type Config = z.output<typeof config>;

function admit(request: IncomingMessage, options: Config, { routers }: Dispatcher<Route>): WebRequest {
  const { origin, host } = request.headers;
  if (!options.allowCors && origin && origin.replace(/^\w+:\/\//, "") !== host)
    throw new GatewayError("forbidden", {
      problem: "Pages of another origin may not connect.",
      fix: "Set allowCors.",
    });
  const opening = readRequest(request, options);
  if (matchPath(routers, opening.path).length === 0) throw notFound(`The path ${quoted(opening.path)}`);
  return opening;
}

function converse(
  [webSocket, socket]: [WebSocket, Duplex],
  type: string,
  opening: WebRequest,
  dispatcher: Dispatcher<Route>,
): void {
  const backlog = new Backlog(
    socketReader(socket, "endpoint", dispatcher.inlet.tenantId, () => dispatcher.diagnose(...SLOW_READER)),
  );
  const answer = repliesInOrder((reply) => {
    if (backlog.isOverLimit(webSocket.bufferedAmount)) return backlog.drop();
    webSocket.send(bodyOf(reply), { binary: isBinary(reply) }, backlog.add(webSocket.bufferedAmount));
    backlog.note();
  });
  let inFlight = 0;
  webSocket.on("error", ({ message }) =>
    dispatcher.diagnose("bad_frame", `A connection was closed: ${message}.`),
  );
  webSocket.on("message", (bytes: Buffer, hasBinary) => {
    // Looked up each time, since the routers may have been replaced.
    const [match] = matchPath(dispatcher.routers, opening.path);
    if (!match) {
      dispatcher.diagnose("not_found", `No router takes ${quoted(opening.path)} any more.`, bytes);
      return webSocket.close(GOING_AWAY, "The path was removed.");
    }
    const metadata = { ...opening.metadata, ...match.values };
    const arrival = {
      bytes,
      dataType: hasBinary ? "BINARY" : "JSON",
      type,
      metadata,
      headers: opening.headers,
    } as const;
    if (++inFlight >= MOST_IN_FLIGHT) webSocket.pause();
    void answer([dispatcher.send(match.router, arrival)]).then(
      () => --inFlight < MOST_IN_FLIGHT && webSocket.resume(),
    );
  });
}

export const webSocket = defineEndpoint<Config, Route>({
  names: ["ws", "websocket"],
  role: "transport",
  config,
  portOf: ({ server }) => ({ protocol: "tcp", number: server }),
  route: ({ path }) => ({ pattern: pathPattern(path) }),
  async start(options, dispatcher) {
    const { settings } = dispatcher.services;
    const { WebSocketServer } = await import("ws");
    const webSockets = new WebSocketServer({ noServer: true, maxPayload: settings.maxPayloadBytes });
    const server = createWebServer(options, settings)
      .on("request", (_request, response) => {
        response
          .writeHead(426, { upgrade: "websocket", connection: "close" })
          .end("This port serves WebSockets.\n");
      })
      .on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
        socket.on("error", () => socket.destroy());
        try {
          const opening = admit(request, options, dispatcher);
          webSockets.handleUpgrade(request, socket, head, (opened) =>
            converse([opened, socket], request.url ?? "", opening, dispatcher),
          );
        } catch (error) {
          const { status, message } = describeError(dispatcher.refuse(error));
          socket.end(
            `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n${message}\n`,
            () => socket.destroy(),
          );
        }
      });
    await openPort(server, { port: options.server }, dispatcher.services);
    return async () => {
      for (const client of webSockets.clients) client.close(GOING_AWAY, "The endpoint stops.");
      await closeWebServer(server);
      for (const client of webSockets.clients) client.terminate();
    };
  },
});
