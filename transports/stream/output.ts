import type { Duplex } from "node:stream";
import { withDeadline } from "../../core/pacing/async.js";
import { Backlog } from "../../platform/net/backlog.js";

/** What a file that waits its turn counts as: it is not read yet. */
const WAITING_FILE_BYTES = 1024;
const STALL_MS = 60_000;

export const slowReader = (): Error => new Error("the device does not read what it is sent");

type Item = Buffer | AsyncIterable<Buffer>;

const weightOf = (item: Item): number => (Buffer.isBuffer(item) ? item.length : WAITING_FILE_BYTES);

/** What a connection sends, in order and in bounded memory. */
export class Output {
  /** Set while a file is being sent; nothing may come between its pieces. */
  sending: Promise<void> | undefined;
  private held: Item[] | undefined;
  private heldBytes = 0;
  private readonly backlog = new Backlog();

  constructor(private readonly stream: Duplex) {}

  /** False if the connection is gone. */
  write(item: Item): boolean {
    const { stream, backlog } = this;
    if (backlog.isOverLimit(stream.writableLength + this.heldBytes, this.held?.length))
      stream.destroy(slowReader());
    if (!stream.writable) return false;
    if (!this.held && Buffer.isBuffer(item)) {
      stream.write(item, backlog.add(stream.writableLength));
    } else {
      (this.held ??= []).push(item);
      this.heldBytes += weightOf(item);
      this.sending ??= this.sendHeld(this.held);
    }
    return true;
  }

  private async sendHeld(held: Item[]): Promise<void> {
    const { stream } = this;
    try {
      for (let item = held.shift(); item; item = held.shift()) {
        this.heldBytes -= weightOf(item);
        for await (const piece of Buffer.isBuffer(item) ? [item] : item) {
          if (!stream.writable) return;
          const written = new Promise((resolve) => stream.write(piece, resolve));
          if (stream.writableNeedDrain) await withDeadline(written, STALL_MS, slowReader);
        }
      }
    } catch (error) {
      stream.destroy(error as Error);
    } finally {
      [this.held, this.heldBytes, this.sending] = [undefined, 0, undefined];
    }
  }
}
