import { closeSync, constants, fstatSync, openSync, readSync, statSync, truncateSync } from "node:fs";
import { invalid } from "../../core/errors.js";
import { decodeText } from "../../core/payload/bytes.js";

/** How far a file has been read. */
export interface Bookmark {
  inode: number;
  offset: number;
  /** The bytes before `offset`, in base64. They show a file that was written anew. */
  recent: string;
}

/** Takes lines, and throws if it cannot. */
export interface LineSink {
  readonly room: number;
  take(lines: string[]): void;
}

const CHUNK_BYTES = 256 * 1024;
const RECENT_BYTES = 64;
/** A last line without a line break counts as complete after this long. */
const SETTLE_MS = 2000;
const NEWLINE = 0x0a;

/** Follows a file through appends, truncation and rotation. Steps are synchronous, to leave writers no gap. */
export class FileTail {
  private descriptor: number | undefined;

  constructor(
    private readonly path: string,
    private readonly clearAfterReading: boolean,
    /** Without one, what the file holds now counts as old. */
    public bookmark: Bookmark | undefined,
  ) {}

  poll(sink: LineSink): void {
    const current = statSync(this.path, { throwIfNoEntry: false });
    if (current && !current.isFile()) throw invalid(`${this.path} is not a regular file.`);
    if (this.descriptor !== undefined && current?.ino !== this.bookmark?.inode) {
      // Rotated away: its writer may go on with it until the new file is there.
      if (!this.read(sink, current !== undefined) || !current) return;
      this.close();
    }
    if (!current) return void (this.bookmark ??= { inode: 0, offset: 0, recent: "" });
    if (this.descriptor === undefined) this.open();
    const isAtEnd = this.read(sink, false);
    const { offset, inode } = this.bookmark!;
    const now = statSync(this.path, { throwIfNoEntry: false });
    if (this.clearAfterReading && isAtEnd && offset > 0 && now?.ino === inode && now.size === offset) {
      truncateSync(this.path);
      this.moveTo(0);
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private open(): void {
    this.descriptor = openSync(this.path, constants.O_RDONLY | constants.O_NONBLOCK);
    const { ino, size } = fstatSync(this.descriptor);
    // A file that is cleared after reading is an inbox: what it holds has not been read.
    if (this.bookmark?.inode !== ino) this.moveTo(this.bookmark || this.clearAfterReading ? 0 : size);
  }

  /** Returns whether the end was reached. */
  private read(sink: LineSink, isFinal: boolean): boolean {
    if (this.recentAt(this.bookmark!.offset) !== this.bookmark!.recent) this.moveTo(0);
    const { size, mtimeMs } = fstatSync(this.descriptor!);
    const { offset } = this.bookmark!;
    if (size <= offset) return true;
    const chunk = this.bytes(offset, Math.min(size - offset, CHUNK_BYTES));
    const isSettled =
      offset + chunk.length >= size && (isFinal || Math.abs(Date.now() - mtimeMs) > SETTLE_MS);
    // Windows PowerShell writes UTF-16, in which a line break has a second byte.
    const isWide = this.bytes(0, 2).toString("hex") === "fffe";
    const lineBreak = Buffer.from(isWide ? [NEWLINE, 0] : [NEWLINE]);
    const lines: string[] = [];
    let used = 0;
    for (const { room } = sink; used < chunk.length && lines.length < room;) {
      const found = chunk.indexOf(lineBreak, used, isWide ? "utf16le" : "latin1");
      if (found < 0 && !isSettled && !(used === 0 && chunk.length === CHUNK_BYTES)) break;
      const line = chunk.subarray(used, (used = found < 0 ? chunk.length : found + lineBreak.length));
      const text = (isWide ? line.toString("utf16le") : decodeText(line, () => undefined))
        .replaceAll("\0", "")
        .trim();
      if (text) lines.push(text);
    }
    if (lines.length > 0) sink.take(lines);
    this.moveTo(offset + used);
    return offset + used >= size;
  }

  private moveTo(offset: number): void {
    this.bookmark = { inode: fstatSync(this.descriptor!).ino, offset, recent: this.recentAt(offset) };
  }

  private recentAt(offset: number): string {
    const length = Math.min(offset, RECENT_BYTES);
    return this.bytes(offset - length, length).toString("base64");
  }

  private bytes(position: number, length: number): Buffer {
    const buffer = Buffer.alloc(length);
    return buffer.subarray(0, readSync(this.descriptor!, buffer, 0, length, position));
  }
}
