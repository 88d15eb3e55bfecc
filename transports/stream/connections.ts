import type { Duplex } from "node:stream";
import { TCP_KEEP_ALIVE } from "../../platform/net/listen.js";

/** Half-open, so that a client that has finished sending still gets its acknowledgements. */
export const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true, ...TCP_KEEP_ALIVE };

/** A transport's open connections, so that it can end them in good order. */
export class OpenConnections {
  private readonly open = new Set<{ shutDown(): Promise<void> }>();

  get count(): number {
    return this.open.size;
  }

  add(stream: Duplex, connection: { shutDown(): Promise<void> }): void {
    this.open.add(connection);
    stream.once("close", () => this.open.delete(connection));
  }

  /** Acknowledges what was taken in, and ends every connection. */
  async shutDown(): Promise<void> {
    await Promise.all([...this.open].map((connection) => connection.shutDown()));
  }
}
