import { invalid } from "../errors.js";
import { type JsonObject, setKey } from "../json/value.js";
import { parseJson } from "../json/parse.js";
import { objectOf } from "../payload/decode.js";
import { readTimestamp } from "../payload/timestamp.js";
import { storableValues } from "../payload/values.js";
import { timeZoneNamed } from "../time-zone.js";
import { readText, readValue } from "./cells.js";
import { type ColumnNames, hasTimeColumn, type HistoryColumns, historyColumns } from "./history-columns.js";
import { type DecimalMark, DecimalMarks } from "./numbers.js";
import { checkWidth, filledCells, openSheet, type Row, rowProblem, type Sheet } from "./sheet.js";
import { LONGEST_ROW, peek } from "./text.js";
import { type DateOrder, TimeReader } from "./times.js";

export interface HistoryReading {
  line: number;
  device: string;
  ts: number;
  values: JsonObject;
}

export interface HistoryFileOptions {
  /** For rows that name none. */
  device?: string | undefined;
  timeZone?: string | undefined;
  dateOrder?: DateOrder | undefined;
  decimal?: DecimalMark | undefined;
  columnNames?: ColumnNames;
}

type OpenText = () => AsyncIterable<string>;

/**
 * The readings of a CSV or JSON Lines file, and for each bad row what is wrong with it. CSV is read
 * twice: the first pass learns how it writes dates and numbers, and refuses it if that stays open.
 */
export async function* readHistoryFile(
  open: OpenText,
  options: HistoryFileOptions,
): AsyncGenerator<HistoryReading | string> {
  const { head, whole } = await peek(open(), 1024);
  if (/^\s*\[\s*[{\]]/.test(head))
    throw invalid("The file is a JSON array.", "Put each object on a line of its own, without the brackets.");
  if (/^\s*\{/.test(head)) {
    for await (const { line, text } of linesOf(whole)) yield attempt(line, () => jsonReading(text), options);
    return;
  }
  const first = await openHistorySheet(whole, options);
  const zone = options.timeZone === undefined ? undefined : await timeZoneNamed(options.timeZone);
  const reader = new RowReader(first, new TimeReader({ zone, order: options.dateOrder }), options);
  await reader.survey(first.rows);
  for await (const row of (await openHistorySheet(open(), options)).rows)
    yield attempt(row.line, () => reader.read(row), options);
}

type Unchecked = Omit<HistoryReading, "line">;

function attempt(line: number, read: () => Unchecked, options: HistoryFileOptions): HistoryReading | string {
  try {
    const { ts, values, device: named } = read();
    const device = named || options.device;
    if (!device) throw invalid("No device is named.", "Name it in the file, or with --device.");
    return { line, device, ts, values: storableValues(values, false, refuse) };
  } catch (error) {
    return rowProblem(line, error);
  }
}

function refuse(_code: string, problem: string): never {
  throw invalid(problem.replace("was skipped", "cannot be stored"));
}

const openHistorySheet = (
  text: AsyncIterable<string>,
  { columnNames = {} }: HistoryFileOptions,
): Promise<Sheet> =>
  openSheet(text, {
    headerTests: [(cells) => filledCells(cells) > 1 && hasTimeColumn(cells, columnNames)],
    headerHint:
      "It needs a column named time, timestamp, ts, date or what --time-column says, and one for each key.",
  });

class RowReader {
  private readonly columns: HistoryColumns;
  private readonly marks: DecimalMarks;
  private readonly header: string[];

  constructor(
    { header, delimiter }: Sheet,
    private readonly times: TimeReader,
    options: HistoryFileOptions,
  ) {
    this.header = header;
    this.columns = historyColumns(header, options.columnNames ?? {});
    this.marks = new DecimalMarks(delimiter, options.decimal);
    if (this.columns.device === undefined && !options.device)
      throw invalid(
        "The file has no column named device.",
        "Name the column with --device-column, or the device with --device.",
      );
  }

  /** Throws for a file that stays ambiguous. */
  async survey(rows: AsyncIterable<Row>): Promise<void> {
    for await (const row of rows) {
      this.times.observe(row.line, this.timeOf(row));
      for (const column of this.columns.values.keys())
        this.marks.observe(row.line, column, row.cells[column] ?? "");
    }
    this.times.checkSettled();
    this.marks.checkSettled();
  }

  read(row: Row): Unchecked {
    const { cells } = row;
    checkWidth(row, this.header.length);
    const ts = this.times.read(this.timeOf(row));
    const values: JsonObject = {};
    cells.forEach((cell, column) => {
      if (cell && this.header[column] === "") throw invalid(`Column ${column + 1} has a value, but no name.`);
      const name = this.columns.values.get(column);
      const value = name === undefined ? undefined : readValue(cell, this.marks, column);
      if (value !== undefined)
        setKey(
          values,
          this.columns.key === undefined ? name! : readText(cells[this.columns.key] ?? ""),
          value,
        );
    });
    return { device: readText(cells[this.columns.device ?? -1] ?? ""), ts, values };
  }

  /** Date and time of day may have a column each. */
  private timeOf({ cells }: Row): string {
    return `${cells[this.columns.date ?? -1] ?? ""} ${cells[this.columns.time ?? -1] ?? ""}`.trim();
  }
}

async function* linesOf(text: AsyncIterable<string>): AsyncGenerator<{ line: number; text: string }> {
  let [line, rest] = [0, ""];
  for await (const piece of text) {
    const lines = (rest + piece).split(/\r?\n|\r(?=[^\n])/);
    rest = lines.pop()!;
    for (const text of lines) if (++line && text.trim()) yield { line, text: text.trim() };
    if (rest.length > LONGEST_ROW) throw invalid(`Line ${line + 1} has over ${LONGEST_ROW} characters.`);
  }
  if (rest.trim()) yield { line: line + 1, text: rest.trim() };
}

function jsonReading(text: string): Unchecked {
  const { device = "", ts, values } = objectOf(parseJson(text), "the line");
  if (ts == null || values === undefined || typeof device !== "string")
    throw invalid('A line must look like {"device":"boiler","ts":1797724800000,"values":{"t":21.5}}.');
  // Unlike a device's, an export's small times are no seconds.
  return {
    device,
    ts: Number.isSafeInteger(ts) ? (ts as number) : readTimestamp(ts, () => undefined),
    values: objectOf(values, '"values"'),
  };
}
