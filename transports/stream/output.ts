import type { Duplex } from "node:stream";
import { succeedsWithin } from "../../core/pacing/async.js";
import { Backlog, type Reader, SHARED_FROM_BYTES } from "../../platform/net/backlog.js";

/** What a file that waits its turn counts as: it is not read yet. */
const WAITING_FILE_BYTES = 1024;
const STALL_MS = 60_000;

export const slowReader = (): Error => new Error("the device does not read what it is sent");

type Item = Buffer | AsyncIterable<Buffer>;

const weightOf = (item: Item): number => (Buffer.isBuffer(item) ? item.length : WAITING_FILE_BYTES);

/** What a connection sends, in order and in bounded memory. */
export class Output implements Reader {
  readonly kind = "device";
  tenantId: string | undefined;
  /** What the protocol holds back for the peer, such as beyond its window. */
  waitingBytes = 0;
  /** Set while a file is being sent; nothing may come between its pieces. */
  sending: Promise<void> | undefined;
  private held: Item[] | undefined;
  private heldBytes = 0;
  readonly backlog = new Backlog(this);

  constructor(private readonly stream: Duplex) {}

  /** False if the connection is gone. */
  write(item: Item): boolean {
    const { stream, backlog } = this;
    if (backlog.isOverLimit(stream.writableLength + this.heldBytes, this.held?.length)) backlog.drop();
    if (!stream.writable) return false;
    if (!this.held && Buffer.isBuffer(item)) {
      // Other peers may be sent the same large buffer.
      stream.write(
        item,
        item.length < SHARED_FROM_BYTES ? backlog.add(stream.writableLength) : backlog.share(item),
      );
    } else {
      (this.held ??= []).push(item);
      this.heldBytes += weightOf(item);
      this.sending ??= this.sendHeld(this.held);
    }
    backlog.note();
    return !stream.destroyed;
  }

  unsentBytes(): number {
    return this.stream.destroyed ? 0 : this.stream.writableLength + this.heldBytes + this.waitingBytes;
  }

  drop(): void {
    this.stream.destroy(slowReader());
  }

  private async sendHeld(held: Item[]): Promise<void> {
    const { stream } = this;
    try {
      for (let item = held.shift(); item; item = held.shift()) {
        this.heldBytes -= weightOf(item);
        for await (const piece of Buffer.isBuffer(item) ? [item] : item) {
          if (!stream.writable) return;
          const written = new Promise((resolve) => stream.write(piece, resolve));
          if (piece.length >= SHARED_FROM_BYTES) void written.then(this.backlog.share(piece));
          if (stream.writableNeedDrain && !(await succeedsWithin(written, STALL_MS))) this.backlog.drop();
        }
      }
    } catch (error) {
      stream.destroy(error as Error);
    } finally {
      [this.held, this.heldBytes, this.sending] = [undefined, 0, undefined];
    }
  }
}
