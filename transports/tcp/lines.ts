const NEWLINE = 0x0a;

export const TOO_LONG = Symbol("a line over the limit");

/** Cuts a byte stream into lines. One that is too long is reported once and skipped unbuffered. */
export class LineReader {
  /** Pieces of the current line that have been searched. */
  private pieces: Buffer[] = [];
  private length = 0;
  private unsearched: Buffer[] = [];
  private isSkipping = false;

  get isEmpty(): boolean {
    return this.unsearched.length === 0 && this.length === 0;
  }

  push(chunk: Buffer): void {
    this.unsearched.push(chunk);
  }

  /** Without its line ending. At the end of the stream, the last line needs none. */
  next(maxBytes: number, isAtEnd: boolean): Buffer | typeof TOO_LONG | undefined {
    for (let chunk = this.unsearched.shift(); chunk; chunk = this.unsearched.shift()) {
      const end = chunk.indexOf(NEWLINE);
      if (end >= 0 && end + 1 < chunk.length) this.unsearched.unshift(chunk.subarray(end + 1));
      if (this.isSkipping) {
        this.isSkipping = end < 0;
        continue;
      }
      this.keep(end < 0 ? chunk : chunk.subarray(0, end));
      if (this.length > maxBytes) {
        [this.pieces, this.length, this.isSkipping] = [[], 0, end < 0];
        return TOO_LONG;
      }
      if (end >= 0) return this.take();
    }
    return isAtEnd && this.length > 0 ? this.take() : undefined;
  }

  private keep(piece: Buffer): void {
    this.length += piece.length;
    // A line that trickles in must not cost an object for each byte.
    if (this.pieces.push(piece) > 256) this.pieces = [Buffer.concat(this.pieces)];
  }

  private take(): Buffer {
    const line = this.pieces.length === 1 ? this.pieces[0]! : Buffer.concat(this.pieces);
    [this.pieces, this.length] = [[], 0];
    return line.at(-1) === 0x0d ? line.subarray(0, -1) : line;
  }
}
