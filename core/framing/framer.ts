/** With a `problem`, the bytes are the start of what was skipped. */
export interface Frame {
  bytes: Buffer;
  problem?: { code: "over_limit" | "bad_frame"; message: string };
}

const EMPTY: Buffer = Buffer.alloc(0);

/** Cuts a stream into frames. They are the same however the stream was split into chunks. */
export abstract class Framer {
  /** Received, and not yet given out. */
  protected pending = EMPTY;
  /** Set while the rest of a refused frame is passed over. */
  protected isSkipping = false;
  /** Free space right after `pending`, so that a trickle of bytes is not copied again and again. */
  private room = EMPTY;

  constructor(protected readonly maxLength: number) {}

  /** The next whole frame. Call it until there is none, which keeps what is held within the limit. */
  abstract next(): Frame | undefined;

  get isMidFrame(): boolean {
    return this.pending.length > 0 || this.isSkipping;
  }

  push(chunk: Buffer): void {
    const { pending } = this;
    const length = pending.length + chunk.length;
    if (pending.length === 0) {
      [this.pending, this.room] = [chunk, EMPTY];
    } else if (chunk.length <= this.room.length) {
      this.room = this.room.subarray(chunk.copy(this.room));
      this.pending = Buffer.from(pending.buffer, pending.byteOffset, length);
    } else {
      const grown = Buffer.concat([pending, chunk], length * 2);
      [this.pending, this.room] = [grown.subarray(0, length), grown.subarray(length)];
    }
  }

  /** Starts afresh, and gives the bytes that made no frame and were not reported yet. */
  reset(): Buffer {
    const rest = this.isSkipping ? EMPTY : this.pending;
    [this.pending, this.room, this.isSkipping] = [EMPTY, EMPTY, false];
    return rest;
  }

  protected take(count: number): Buffer {
    const taken = this.pending.subarray(0, count);
    this.pending = this.pending.subarray(count);
    return taken;
  }

  protected tooLong(bytes: Buffer, length?: number): Frame {
    const message = `A frame${length ? ` of ${length} bytes` : ""} is over the limit of ${this.maxLength} bytes, and was skipped.`;
    return { bytes: bytes.subarray(0, this.maxLength), problem: { code: "over_limit", message } };
  }
}
