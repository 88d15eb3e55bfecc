import { IncomingMessage, type Server } from "node:http";
import type { Duplex } from "node:stream";
import type * as Ws from "ws";

export type UpgradeHandler = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** WebSocket handlers by path. */
export type Upgrades = Map<string, UpgradeHandler>;

/**
 * Node hands every request with an Upgrade header to the upgrade listener. Java's client and
 * `curl --http2` offer h2c with ordinary requests, and those must still be answered.
 */
export class WebSocketOnlyRequest extends IncomingMessage {
  // Not a private field: the base constructor already sets `upgrade`.
  declare offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(isOffered: boolean) {
    this.offersUpgrade = isOffered;
  }
}

export function serveUpgrades(server: Server, upgrades: Upgrades): void {
  server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    socket.on("error", () => socket.destroy());
    const handler = upgrades.get(request.url?.replace(/\/?(\?.*)?$/, "") ?? "");
    if (handler) return handler(request, socket, head);
    const text = `WebSockets are served at ${[...upgrades.keys()].join(", ") || "another port"}.\n`;
    socket.end(
      `HTTP/1.1 404 Not Found\r\nConnection: close\r\nContent-Length: ${text.length}\r\n\r\n${text}`,
      () => socket.destroy(),
    );
  });
}

/** The library is loaded by the first connection. */
export function acceptWebSockets(
  options: Ws.ServerOptions,
  onOpen: (webSocket: Ws.WebSocket, request: IncomingMessage, library: typeof Ws) => void,
): UpgradeHandler {
  let server: Ws.WebSocketServer | undefined;
  return (request, socket, head) => {
    import("ws")
      .then((library) => {
        server ??= new library.WebSocketServer({ noServer: true, clientTracking: false, ...options });
        server.handleUpgrade(request, socket, head, (webSocket) => onOpen(webSocket, request, library));
      })
      .catch(() => socket.destroy());
  };
}
