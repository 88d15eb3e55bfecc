import type { Writable } from "node:stream";
import type { WebSocket } from "ws";

export const CLOSE = { goingAway: 1001, badData: 1007, policy: 1008, serverError: 1011 } as const;

const MOST_QUEUED_FRAMES = 1000;
const MOST_QUEUED_BYTES = 16 * 1024 * 1024;

/** The frames on their way to one client. */
export class Outlet {
  private unwritten = 0;
  private holds = 0;
  private held: { text: string; isWanted: () => boolean }[] = [];
  private heldBytes = 0;

  constructor(
    private readonly socket: WebSocket,
    /** What is under `socket`. */
    private readonly stream: Writable,
    private readonly onTooSlow: () => void,
  ) {}

  send(frame: object, isWanted: () => boolean = () => true): void {
    if (!isWanted()) return;
    const text = JSON.stringify(frame);
    if (this.holds === 0) return this.write(text);
    if (this.heldBytes > MOST_QUEUED_BYTES) return this.onTooSlow();
    this.held.push({ text, isWanted });
    this.heldBytes += text.length;
  }

  /** Nothing goes out until `check` has settled, and then only what is still wanted. */
  holdFor(check: Promise<void>): void {
    this.holds++;
    void check.finally(() => {
      if (--this.holds > 0) return;
      this.heldBytes = 0;
      for (const { text, isWanted } of this.held.splice(0)) if (isWanted()) this.write(text);
    });
  }

  private write(text: string): void {
    const { socket, stream } = this;
    if (socket.readyState !== socket.OPEN) return;
    // A burst that the network takes at once is no sign of a slow client.
    const isBehind =
      !stream.writableCorked && socket.bufferedAmount > 0 && this.unwritten >= MOST_QUEUED_FRAMES;
    if (isBehind || socket.bufferedAmount > MOST_QUEUED_BYTES) return this.onTooSlow();
    // The frames of one commit leave in one system call.
    if (socket.bufferedAmount === 0) {
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    this.unwritten++;
    socket.send(text, () => this.unwritten--);
  }
}
