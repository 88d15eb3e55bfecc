import { isUtf8 } from "node:buffer";
import { invalid, quoted } from "../errors.js";
import { fromWindows1252 } from "../text/encoding.js";

export interface DecodeFileOptions {
  /** For a file that marks none. Without it: UTF-8, and Windows-1252 for bytes that are not. */
  encoding?: string | undefined;
  onWindows1252?: () => void;
}

const NOT_TEXT: [start: string, what: string][] = [
  ["504b0304", "an Excel or OpenDocument workbook, or a ZIP archive"],
  ["d0cf11e0", "an Excel workbook"],
  ["1f8b", "compressed with gzip"],
];

const BYTE_ORDER_MARKS: [start: string, encoding: string][] = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
];

export const LONGEST_ROW = 16 * 1024 * 1024;

/** The text of a file, piece by piece, whatever encoding it was saved in. */
export async function* decodeFile(
  bytes: AsyncIterable<Buffer>,
  options: DecodeFileOptions = {},
): AsyncGenerator<string> {
  let decoder: { write(bytes: Buffer): string; end(): string | undefined } | undefined;
  for await (const piece of bytes) {
    if (!decoder) {
      const encoding = markedEncoding(piece) ?? options.encoding;
      const { default: iconv } = await import("iconv-lite");
      const isKnown: boolean = encoding === undefined || iconv.encodingExists(encoding);
      if (!isKnown)
        throw invalid(
          `The encoding ${quoted(encoding ?? "")} is not known.`,
          "Use a name such as windows-1250.",
        );
      decoder = encoding === undefined ? new GuessingDecoder(options) : iconv.getDecoder(encoding);
    }
    yield decoder.write(piece);
  }
  yield decoder?.end() ?? "";
}

function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString("hex", 0, 4);
  const what = NOT_TEXT.find(([magic]) => hex.startsWith(magic))?.[1];
  if (what) throw invalid(`The file is ${what}.`, "Save it as plain CSV.");
  const marked = BYTE_ORDER_MARKS.find(([mark]) => hex.startsWith(mark))?.[1];
  // A header starts with ASCII, so unmarked UTF-16 shows a zero byte at once.
  return marked ?? (start[1] === 0 ? "utf-16le" : start[0] === 0 ? "utf-16be" : undefined);
}

/** Decodes whole lines, so that no character is cut in two. */
class GuessingDecoder {
  private rest = Buffer.alloc(0);

  constructor(private readonly options: DecodeFileOptions) {}

  write(piece: Buffer): string {
    const bytes = Buffer.concat([this.rest, piece]);
    const end = Math.max(bytes.lastIndexOf("\n"), bytes.lastIndexOf("\r")) + 1;
    this.rest = bytes.subarray(end);
    if (this.rest.length > LONGEST_ROW) throw invalid(`The file has a line of over ${LONGEST_ROW} bytes.`);
    return this.decode(bytes.subarray(0, end));
  }

  end(): string {
    return this.decode(this.rest);
  }

  private decode(lines: Buffer): string {
    if (isUtf8(lines)) return lines.toString();
    this.options.onWindows1252?.();
    // Run by run, so that one stray byte does not garble the UTF-8 around it.
    return lines.toString("latin1").replace(/[\x80-\xff]+/g, (run) => {
      const bytes = Buffer.from(run, "latin1");
      return isUtf8(bytes) ? bytes.toString() : fromWindows1252(bytes);
    });
  }
}

/** At least `length` characters from the start, if there are as many, and all of the text again. */
export async function peek(
  text: AsyncIterable<string> | Iterable<string>,
  length: number,
): Promise<{ head: string; whole: AsyncGenerator<string> }> {
  const rest = (async function* () {
    yield* text;
  })();
  let head = "";
  for (let next; head.length < length && !(next = await rest.next()).done;) head += next.value;
  head = head.replace(/^\ufeff+/, "");
  const whole = (async function* () {
    yield head;
    yield* rest;
  })();
  return { head, whole };
}
