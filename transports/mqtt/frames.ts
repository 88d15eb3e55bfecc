import { ProtocolError, REASON } from "./reasons.js";

const EMPTY = Buffer.alloc(0);
const LONGEST_HEADER = 5;

/** Cuts a byte stream into packets, and refuses one that is too long as soon as its length is known. */
export class FrameReader {
  private buffer: Buffer = EMPTY;
  private start = 0;
  private end = 0;

  /** The first byte of the next packet, once there is one. */
  get nextHeader(): number | undefined {
    return this.start < this.end ? this.buffer[this.start] : undefined;
  }

  push(chunk: Buffer): void {
    const unread = this.end - this.start;
    if (unread === 0) {
      [this.buffer, this.start, this.end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.end + chunk.length > this.buffer.length) {
      // Doubling keeps a packet that trickles in from being copied once per piece.
      const grown = Buffer.allocUnsafe(2 * unread + chunk.length);
      this.buffer.copy(grown, 0, this.start, this.end);
      [this.buffer, this.start, this.end] = [grown, 0, unread];
    }
    this.end += chunk.copy(this.buffer, this.end);
  }

  /** The next whole packet, with its fixed header. */
  next(maxBytes: number): Buffer | undefined {
    const { buffer, start, end } = this;
    let length = 0;
    for (let at = 1; ; at++) {
      if (at === LONGEST_HEADER)
        throw new ProtocolError(REASON.malformed, "A packet's length field is not valid.");
      if (start + at >= end) return undefined;
      const byte = buffer[start + at]!;
      length += (byte & 0x7f) << (7 * (at - 1));
      if (byte >= 0x80) continue;
      length += at + 1;
      break;
    }
    if (length > maxBytes) {
      throw new ProtocolError(
        REASON.tooLarge,
        `A packet of ${length} bytes is over the limit of ${maxBytes} bytes.`,
      );
    }
    if (start + length > end) return undefined;
    this.start += length;
    // An idle connection holds no buffer.
    if (this.start === end) this.buffer = EMPTY;
    return buffer.subarray(start, start + length);
  }
}
