import type { Writable } from "node:stream";
import type { WebSocket } from "ws";
import { Backlog, type Reader, SHARED_FROM_BYTES } from "../../platform/net/backlog.js";

export const CLOSE = { goingAway: 1001, badData: 1007, policy: 1008, serverError: 1011 } as const;

const MOST_QUEUED_FRAMES = 1000;
const MOST_QUEUED_BYTES = 16 * 1024 * 1024;
/** The rest waits here, where it can be thrown away to make room for a goodbye. */
const SOCKET_BYTES = 256 * 1024;
const AS_TEXT = { binary: false };

/** A frame's JSON in two parts. `rest` may be the same buffer for many sockets. */
export interface FrameText {
  start: string;
  rest: Buffer;
}

interface Queued extends FrameText {
  isWanted(): boolean;
  onWritten: (() => void) | undefined;
}

const sizeOf = ({ start, rest }: FrameText): number => start.length + rest.length;

/** The frames on their way to one client. */
export class Outlet implements Reader {
  readonly kind = "live";
  tenantId: string | undefined;
  private readonly backlog = new Backlog(this);
  private readonly queue: Queued[] = [];
  private queuedBytes = 0;
  private unwritten = 0;
  private holds = 0;
  private isFlushDue = false;

  constructor(
    private readonly socket: WebSocket,
    /** What is under `socket`. */
    private readonly stream: Writable,
    private readonly onTooSlow: () => void,
  ) {
    socket.once("close", () => this.discard());
  }

  send(frame: FrameText, isWanted: () => boolean = () => true): void {
    const { socket, queue, backlog } = this;
    if (!isWanted() || !this.isOpen) return;
    // A burst that the network takes at once is no sign of a slow client.
    const isBehind = socket.bufferedAmount > 0 && queue.length + this.unwritten >= MOST_QUEUED_FRAMES;
    if (isBehind || this.unsentBytes() > MOST_QUEUED_BYTES) return backlog.drop();
    const queued: Queued = { ...frame, isWanted, onWritten: undefined };
    queue.push(queued);
    this.queuedBytes += sizeOf(frame);
    if (frame.rest.length >= SHARED_FROM_BYTES) queued.onWritten = backlog.share(frame.rest);
    backlog.note();
    this.flushSoon();
  }

  /** Nothing goes out until `check` has settled, and then only what is still wanted. */
  holdFor(check: Promise<void>): void {
    this.holds++;
    void check.finally(() => --this.holds === 0 && this.flush());
  }

  unsentBytes(): number {
    return this.stream.destroyed ? 0 : this.queuedBytes + this.socket.bufferedAmount;
  }

  /** The client is told why, unless the little that is left for it is still too much. */
  drop(): void {
    this.discard();
    if (!this.isOpen) return this.socket.terminate();
    this.onTooSlow();
    this.backlog.note();
  }

  /** Hands the socket what it can take, such as before it is closed. */
  flush(most = SOCKET_BYTES): void {
    const { socket, stream, queue } = this;
    if (this.holds > 0 || !this.isOpen) return;
    while (queue.length > 0 && (socket.bufferedAmount < most || this.unwritten === 0)) {
      // The frames of one commit leave in one system call.
      stream.cork();
      do this.write(queue.shift()!);
      while (queue.length > 0 && socket.bufferedAmount < most);
      stream.uncork();
    }
  }

  private get isOpen(): boolean {
    return this.socket.readyState === this.socket.OPEN;
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    process.nextTick(() => {
      this.isFlushDue = false;
      this.flush();
    });
  }

  private write(frame: Queued): void {
    const { start, rest, onWritten } = frame;
    this.queuedBytes -= sizeOf(frame);
    if (!frame.isWanted()) return onWritten?.();
    const done = (): void => {
      this.unwritten--;
      onWritten?.();
      this.backlog.hasRead();
      if (this.queue.length > 0) this.flushSoon();
    };
    this.unwritten++;
    if (start === "") return this.socket.send(rest, AS_TEXT, done);
    if (!onWritten) return this.socket.send(Buffer.concat([Buffer.from(start), rest]), AS_TEXT, done);
    // As two fragments of one message, the shared part is not copied.
    this.socket.send(start, { ...AS_TEXT, fin: false });
    this.socket.send(rest, AS_TEXT, done);
  }

  private discard(): void {
    for (const { onWritten } of this.queue.splice(0)) onWritten?.();
    this.queuedBytes = 0;
  }
}
