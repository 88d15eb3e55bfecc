import { type Frame, Framer } from "./framer.js";

/** A frame is `offset + size + value + adjustment` bytes long. With a size of 0, all have one length. */
export interface LengthField {
  offset: number;
  size: number;
  adjustment: number;
  strip: number;
  isLittleEndian: boolean;
}

export class LengthFramer extends Framer {
  private toSkip = 0;

  constructor(
    maxLength: number,
    private readonly field: LengthField,
  ) {
    super(maxLength);
  }

  next(): Frame | undefined {
    if (this.isSkipping) {
      this.toSkip -= this.take(Math.min(this.toSkip, this.pending.length)).length;
      this.isSkipping = this.toSkip > 0;
    }
    const { offset, size, adjustment, strip } = this.field;
    const header = offset + size;
    if (this.isSkipping || this.pending.length < header) return undefined;
    const length = header + this.readValue() + adjustment;
    if (length > this.maxLength) {
      [this.toSkip, this.isSkipping] = [Math.max(length - header, 0), true];
      return this.tooLong(this.take(header), length);
    }
    if (this.pending.length < length) return undefined;
    const whole = this.take(Math.max(length, header));
    if (length >= Math.max(header, strip)) return { bytes: whole.subarray(strip) };
    const message = `The length field makes the frame ${length} bytes long, which is shorter than its header.`;
    return { bytes: whole, problem: { code: "bad_frame", message } };
  }

  private readValue(): number {
    const { offset, size, isLittleEndian } = this.field;
    let value = 0;
    for (let i = 0; i < size; i++)
      value = value * 256 + this.pending[offset + (isLittleEndian ? size - 1 - i : i)]!;
    return value;
  }
}
