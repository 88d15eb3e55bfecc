import { connect, createServer, type Socket } from "node:net";
import { listen } from "../../platform/net/listen.js";

/** Stands between the servers and a store, to play a network that stops without a word. */
export class Relay {
  port = 0;
  private isCut = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (socket) => this.carry(socket));

  constructor(private readonly targetPort: number) {}

  async start(): Promise<this> {
    this.port = await listen(this.server, { host: "127.0.0.1", port: 0, setting: "" });
    return this;
  }

  /** Connections that are open stay so, and silent, for good: as when a firewall has forgotten them. */
  cut(): void {
    this.isCut = true;
    for (const socket of this.sockets) socket.unpipe().removeAllListeners("close").pause();
  }

  mend(): void {
    this.isCut = false;
  }

  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private carry(near: Socket): void {
    this.sockets.add(near.on("error", () => undefined));
    if (this.isCut) return;
    const far = connect({ host: "127.0.0.1", port: this.targetPort, noDelay: true }).on(
      "error",
      () => undefined,
    );
    this.sockets.add(far);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      from.pipe(to);
      from.on("close", () => this.sockets.delete(from) && to.destroy());
    }
  }
}
