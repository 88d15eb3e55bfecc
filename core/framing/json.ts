import { type Frame, Framer } from "./framer.js";

const bytesOf = (text: string): Set<number> => new Set(Buffer.from(text, "latin1"));

const [OPENERS, CLOSERS, QUOTES] = [bytesOf("{["), bytesOf("}]"), bytesOf(`"'`)];
/** Between values: white space, commas, padding and a byte-order mark. */
const FILLERS = bytesOf(" \t\r\n,\0\xef\xbb\xbf");
/** A single quote after anything else is an apostrophe in a bare word. */
const BEFORE_STRING = bytesOf("{[,;:=> \t\r\n");
const [LF, BACKSLASH, DOUBLE_QUOTE] = [0x0a, 0x5c, 0x22];

const broken = (bytes: Buffer, message: string): Frame => ({
  bytes,
  problem: { code: "bad_frame", message },
});

/** JSON objects and arrays, one after the other. It matches brackets, and leaves the parsing to others. */
export class JsonFramer extends Framer {
  private at = 0;
  private depth = 0;
  private quote = 0;
  private previous = 0;
  private isEscaped = false;
  private isStray = false;

  next(): Frame | undefined {
    while (this.at < this.pending.length) {
      const byte = this.pending[this.at]!;
      if (this.depth === 0 && !this.isStray && FILLERS.has(byte)) {
        this.take(1);
        continue;
      }
      const ending = this.depth === 0 ? this.outside(byte) : this.inside(byte);
      this.previous = byte;
      const frame = ending === undefined ? undefined : this.finish(ending);
      if (frame) return frame;
      if (this.at > this.maxLength && !this.isSkipping) {
        this.isSkipping = true;
        return this.tooLong(this.pending);
      }
    }
    if (this.isSkipping) {
      this.take(this.at);
      this.at = 0;
    }
    return undefined;
  }

  override reset(): Buffer {
    this.startValue();
    return super.reset();
  }

  /** These two give the frame's fault when it ends at this byte, and "" if it has none. */
  private outside(byte: number): string | undefined {
    if (this.isStray && (OPENERS.has(byte) || byte === LF))
      return "Bytes that are not a JSON object or array were skipped.";
    if (OPENERS.has(byte)) this.depth = 1;
    else this.isStray = true;
    this.at++;
    return undefined;
  }

  private inside(byte: number): string | undefined {
    // Without this, one lost quote would swallow the frames after it.
    if (this.quote && byte === LF) return "A JSON string is not closed at the end of its line.";
    this.at++;
    if (this.isEscaped) this.isEscaped = false;
    else if (this.quote)
      [this.isEscaped, this.quote] = [byte === BACKSLASH, byte === this.quote ? 0 : this.quote];
    else if (byte === DOUBLE_QUOTE || (QUOTES.has(byte) && BEFORE_STRING.has(this.previous)))
      this.quote = byte;
    else if (OPENERS.has(byte)) this.depth++;
    else if (CLOSERS.has(byte) && --this.depth === 0) return "";
    return undefined;
  }

  private finish(fault: string): Frame | undefined {
    const [bytes, wasSkipping] = [this.take(this.at), this.isSkipping];
    this.startValue();
    this.isSkipping = false;
    if (wasSkipping) return undefined;
    if (bytes.length > this.maxLength) return this.tooLong(bytes);
    return fault ? broken(bytes, fault) : { bytes };
  }

  private startValue(): void {
    this.at = this.depth = this.quote = 0;
    this.isEscaped = this.isStray = false;
  }
}
