import { pipeline, Readable } from "node:stream";
import type { Options } from "csv-parse";
import { codeOf, GatewayError, invalid, quoted } from "../errors.js";
import { LONGEST_ROW, peek } from "./text.js";

export interface Row {
  /** Where it starts in the file, from 1. */
  line: number;
  cells: string[];
  /** With the blanks around them, where `keepsBlanks` asks for that. */
  untrimmed?: string[];
}

export interface Sheet {
  delimiter: string;
  /** Empty for a file without one. */
  header: string[];
  /** Those below the header that hold something. */
  rows: AsyncGenerator<Row>;
}

export interface SheetOptions {
  /** Tried before the usual ones. */
  delimiter?: string | undefined;
  /** Tests for the header, the surest first. Rows above it are a title. Without any, there is no header. */
  headerTests: ((cells: string[]) => boolean)[];
  /** Says what a header looks like. */
  headerHint?: string;
  /** Whether this header is that of a database's export, in whose text blanks count. */
  keepsBlanks?: (header: string[]) => boolean;
}

const DELIMITERS = [",", ";", "\t", "|"];
const HEAD_LENGTH = 256 * 1024;
const HEAD_ROWS = 50;
/** Also the Ctrl-Z that ends a file from DOS, and the fence around a table copied from Markdown. */
const NO_CONTENT = /^(\x1a|```)?$/;
const LINE_BREAK = /\r\n?|\n/g;

const syntax = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: ["\r\n", "\n", "\r"],
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
  max_record_size: LONGEST_ROW,
});

/** A column's name without letter case, blanks or punctuation. */
export const plainName = (cell: string): string => cell.toLowerCase().replace(/[^\p{L}\d']/gu, "");

export const filledCells = (cells: string[]): number => cells.filter(Boolean).length;

/** The parser leaves the quotes on a cell that has blanks behind them. */
function trimmed(cell: string): string {
  const inner = cell.trim();
  const isQuoted = inner !== cell && inner.length > 1 && cell[0] === '"' && inner.endsWith('"');
  return isQuoted ? inner.slice(1, -1).trim() : inner;
}

/** Reads CSV as spreadsheets save it, in constant memory. */
export async function openSheet(
  text: AsyncIterable<string> | Iterable<string>,
  options: SheetOptions,
): Promise<Sheet> {
  const { head, whole } = await peek(text, HEAD_LENGTH);
  if (trimmed(head) === "") throw invalid("The file is empty.");
  const { delimiter, header, skipped } = await findLayout(head.slice(0, HEAD_LENGTH), options);
  // Blanks that also stand around the header's cells are only layout.
  const keepsBlanks =
    options.keepsBlanks?.(header) === true && head.replaceAll('"', "").includes(header.join(delimiter));
  return { delimiter, header, rows: readRows(whole, delimiter, header, skipped, keepsBlanks) };
}

async function findLayout(
  head: string,
  options: SheetOptions,
): Promise<Omit<Sheet, "rows"> & { skipped: number }> {
  const { parse } = await import("csv-parse/sync");
  const declared = /^"?sep=(.)"?[,;\t]*[\r\n]/i.exec(head)?.[1];
  const readings = (declared ? [declared] : [options.delimiter ?? [], DELIMITERS].flat()).map((delimiter) => {
    const records = parse(head, { ...syntax(delimiter), to: HEAD_ROWS, skip_records_with_error: true });
    return {
      delimiter,
      records: records.map((cells, at) => (declared && at === 0 ? [] : cells.map(trimmed))),
    };
  });
  if (options.headerTests.length === 0) {
    const { delimiter } =
      readings.find(({ records }) => records.some((cells) => cells.length > 1)) ?? readings[0]!;
    return { delimiter: declared ?? options.delimiter ?? delimiter, header: [], skipped: declared ? 1 : 0 };
  }
  for (const isHeader of options.headerTests) {
    const [widest] = readings
      .map(({ delimiter, records }) => {
        const at = records.findIndex(isHeader);
        return { delimiter, header: records[at] ?? [], skipped: at + 1 };
      })
      .sort((a, b) => filledCells(b.header) - filledCells(a.header));
    if (widest?.skipped) return widest;
  }
  throw invalid(`No header was found; the file starts with ${quoted(head.trimStart())}.`, options.headerHint);
}

async function* readRows(
  text: AsyncIterable<string>,
  delimiter: string,
  header: string[],
  skipped: number,
  keepsBlanks: boolean,
): AsyncGenerator<Row> {
  const { parse } = await import("csv-parse");
  // A failure of the source ends the parser with that error, which the loop then throws.
  const records: AsyncIterable<string[]> = pipeline(
    Readable.from(text),
    parse({ ...syntax(delimiter), ltrim: !keepsBlanks }),
    () => undefined,
  );
  let [line, count] = [1, 0];
  try {
    for await (const record of records) {
      const row = { line, cells: record.map(trimmed), ...(keepsBlanks && { untrimmed: record }) };
      line += record.reduce((lines, cell) => lines + (cell.match(LINE_BREAK)?.length ?? 0), 1);
      const repeatsHeader = header.length > 1 && header.every((name, at) => name === row.cells[at]);
      const isBlank = row.cells.every((cell) => NO_CONTENT.test(cell));
      if (++count > skipped && !repeatsHeader && !isBlank) yield row;
    }
  } catch (error) {
    if (!codeOf(error)?.startsWith("CSV_")) throw error;
    throw invalid(
      `Line ${line} or a later one opens a quote that is never closed.`,
      "Check that the file is complete.",
    );
  }
}

/** A row whose cells have slipped, most often at a delimiter in text that is not quoted. */
export function checkWidth({ cells }: Row, columns: number): void {
  const stray = cells.slice(columns).find(Boolean);
  if (stray !== undefined)
    throw invalid(
      `The cell ${quoted(stray)} is beyond the last column.`,
      "Put quotes around cells that hold the delimiter.",
    );
}

/** The report for a bad row. Whatever is not that row's own fault is thrown. */
export function rowProblem(line: number, error: unknown): string {
  if (!(error instanceof GatewayError) || error.code === "unavailable") throw error;
  return `Line ${line}: ${error.message}`;
}
