import { type Frame, Framer } from "./framer.js";

const CR = 0x0d;

/** Frames that end in a separator. Empty ones are passed over. */
export class SeparatedFramer extends Framer {
  private searched = 0;
  private readonly isLine: boolean;

  constructor(
    maxLength: number,
    private readonly separator: Buffer,
    private readonly strips: boolean,
  ) {
    super(maxLength);
    this.isLine = separator.toString("latin1") === "\n";
  }

  next(): Frame | undefined {
    const { separator, maxLength } = this;
    for (let end; (end = this.pending.indexOf(separator, this.searched)) >= 0;) {
      const [whole, wasSkipping] = [this.take(end + separator.length), this.isSkipping];
      [this.searched, this.isSkipping] = [0, false];
      if (wasSkipping) continue;
      // Lines end in LF, CR LF or LF CR.
      const start = this.isLine && whole[0] === CR ? 1 : 0;
      const body = whole.subarray(start, this.isLine && whole[end - 1] === CR ? end - 1 : end);
      if (body.length > maxLength) return this.tooLong(whole);
      if (body.length > 0) return { bytes: this.strips ? body : whole.subarray(start) };
    }
    // The last bytes may be the start of a separator.
    this.searched = Math.max(0, this.pending.length - separator.length + 1);
    if (!this.isSkipping && this.searched <= maxLength + 2) return undefined;
    const [dropped, wasSkipping] = [this.take(this.searched), this.isSkipping];
    [this.searched, this.isSkipping] = [0, true];
    return wasSkipping ? undefined : this.tooLong(dropped);
  }

  override reset(): Buffer {
    this.searched = 0;
    return super.reset();
  }
}
