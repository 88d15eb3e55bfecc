import type { IncomingMessage } from "node:http";
import type { Server, Socket } from "node:net";
import { readProxyHeader } from "../../core/net/proxy-header.js";
import { addressList } from "./address-list.js";

const peerKey = ({ remoteAddress, remotePort, localPort }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localPort}`;

function showAs(socket: Socket, address: string): void {
  Object.defineProperty(socket, "remoteAddress", { value: address, configurable: true });
}

/** The proxies whose word on a client's address counts. Anyone else's is ignored, or is a protocol error. */
export class TrustedProxies {
  readonly trusts: (address: string | undefined) => boolean;

  constructor(
    ranges: string[],
    private readonly headerTimeoutMs: number,
  ) {
    this.trusts = addressList(ranges);
  }

  /** Makes `remoteAddress` the client's on all of the server's connections. Call it before `listen`. */
  watch(server: Server): void {
    const handlers = server.listeners("connection") as ((socket: Socket) => void)[];
    const announced = new Map<string, string>();
    server.removeAllListeners("connection").on("connection", (socket: Socket) => {
      const hand = (address?: string): void => {
        if (address) {
          const key = peerKey(socket);
          announced.set(key, address);
          socket.once("close", () => announced.delete(key));
          showAs(socket, address);
        }
        for (const handler of handlers) handler.call(server, socket);
      };
      if (this.trusts(socket.remoteAddress)) this.readHeader(socket, hand);
      else hand();
    });
    // TLS wraps the socket in a new one.
    server.prependListener("secureConnection", (socket: Socket) => {
      const address = announced.get(peerKey(socket));
      if (address) showAs(socket, address);
    });
    if (server.listenerCount("upgrade") === 0) return;
    server.prependListener("upgrade", (request: IncomingMessage) =>
      showAs(request.socket, this.clientOf(request)),
    );
  }

  /** The nearest address in X-Forwarded-For that is not a proxy of ours. */
  private clientOf({ socket, headers }: IncomingMessage): string {
    const hops = [...String(headers["x-forwarded-for"] ?? "").split(","), socket.remoteAddress ?? ""]
      .map((hop) => hop.trim())
      .filter(Boolean);
    return hops.findLast((hop) => !this.trusts(hop)) ?? hops[0] ?? "";
  }

  private readHeader(socket: Socket, done: (address?: string) => void): void {
    let bytes = Buffer.alloc(0);
    const drop = (): void => void socket.destroy();
    const timer = setTimeout(drop, this.headerTimeoutMs);
    const onReadable = (): void => {
      for (let chunk: Buffer | null; (chunk = socket.read() as Buffer | null);) {
        bytes = Buffer.concat([bytes, chunk]);
        let header;
        try {
          header = readProxyHeader(bytes);
        } catch {
          return drop();
        }
        if (header === "incomplete") continue;
        clearTimeout(timer);
        socket.off("readable", onReadable).off("end", drop);
        if (bytes.length > header.length) socket.unshift(bytes.subarray(header.length));
        // A turn later, when the stream has noticed that nobody reads it by hand any more.
        return process.nextTick(done, header.address);
      }
    };
    socket
      .on("readable", onReadable)
      .on("end", drop)
      .on("error", drop)
      .once("close", () => clearTimeout(timer));
  }
}
