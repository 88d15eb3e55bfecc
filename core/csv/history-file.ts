import { invalid } from "../errors.js";
import type { JsonObject } from "../json/value.js";
import { isPlausible } from "../payload/timestamp.js";
import { storableValues } from "../payload/values.js";
import { timeZoneNamed } from "../time/zone.js";
import { readText } from "./cells.js";
import { type ColumnNames, hasTimeColumn, type HistoryColumns, historyColumns } from "./history-columns.js";
import { answerPoints, isThingsBoardAnswer, jsonLines } from "./history-json.js";
import { PlainValues, type RowValues } from "./history-values.js";
import { type DecimalMark, DecimalMarks } from "./numbers.js";
import { checkWidth, filledCells, openSheet, plainName, type Row, rowProblem, type Sheet } from "./sheet.js";
import { peek } from "./text.js";
import { isThingsBoardTable, ThingsBoardValues } from "./thingsboard-table.js";
import { AS_EXPORTED, type DateOrder, TimeReader } from "./times.js";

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
  /** Keys whose values are text, whatever they look like, in a file that has no types. */
  textKeys?: string[] | undefined;
  /** Told of each choice that the file left open. */
  onNotice?: (notice: string) => void;
}

type OpenText = () => AsyncIterable<string>;

/**
 * The readings of a CSV or JSON file, and for each bad row what is wrong with it. CSV is read
 * twice: the first pass learns how it writes dates and numbers, and refuses it if that stays open.
 */
export async function* readHistoryFile(
  open: OpenText,
  options: HistoryFileOptions,
): AsyncGenerator<HistoryReading | string> {
  let hasNoticed = false;
  for await (const row of readRows(open, options)) {
    if (!hasNoticed && typeof row !== "string" && isPlausible(row.ts * 1000) && !isPlausible(row.ts)) {
      hasNoticed = true;
      options.onNotice?.(
        `Line ${row.line}: The time ${row.ts} counts as milliseconds, so it is in 1970. If it is in seconds, multiply it by 1000.`,
      );
    }
    yield row;
  }
}

async function* readRows(
  open: OpenText,
  options: HistoryFileOptions,
): AsyncGenerator<HistoryReading | string> {
  const { textKeys = [], onNotice = () => undefined } = options;
  const { head, whole } = await peek(open(), 4096);
  const start = head.replace(/^(\s*(\/\/|#|```).*[\r\n])+/, "").trimStart();
  if (/^\[\s*[{\]]/.test(start))
    throw invalid("The file is a JSON array.", "Put each object on a line of its own, without the brackets.");
  if (start[0] === "{") {
    const isAnswer = isThingsBoardAnswer(start);
    if (isAnswer && !options.device)
      throw invalid("ThingsBoard's answer does not name its device.", "Name it with --device.");
    if (!isAnswer && textKeys.length > 0) throw hasOwnTypes();
    const found = isAnswer ? answerPoints(whole, textKeys, onNotice) : jsonLines(whole, onNotice);
    for await (const { line, read } of found) yield attempt(line, read, options);
    return;
  }
  const first = await openHistorySheet(whole, options);
  const zone = options.timeZone === undefined ? undefined : await timeZoneNamed(options.timeZone);
  const reader = new RowReader(first, new TimeReader({ zone, order: options.dateOrder }), options);
  for (const notice of await reader.survey(first.rows)) onNotice(notice);
  for await (const row of (await openHistorySheet(open(), options)).rows)
    yield attempt(row.line, () => reader.read(row), options);
}

const hasOwnTypes = (): Error => invalid("This file gives the type of each value.", "Leave out --text-keys.");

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
    keepsBlanks: isThingsBoardTable,
    headerHint:
      "It needs a column named time, timestamp, ts, date or what --time-column says, and one for each key.",
  });

class RowReader {
  private readonly columns: HistoryColumns;
  private readonly values: RowValues;
  private readonly isTable: boolean;
  private readonly header: string[];

  constructor(
    { header, delimiter }: Sheet,
    private readonly times: TimeReader,
    options: HistoryFileOptions,
  ) {
    this.header = header;
    this.columns = historyColumns(header, options.columnNames ?? {});
    this.isTable = isThingsBoardTable(header);
    if (this.isTable && options.textKeys?.length) throw hasOwnTypes();
    const marks = new DecimalMarks(delimiter, options.decimal);
    this.values = this.isTable
      ? new ThingsBoardValues(header, this.columns, marks)
      : new PlainValues(this.columns, marks, options.textKeys ?? []);
    if (this.columns.device === undefined && !options.device)
      throw invalid(
        "The file has no column named device.",
        "Name the column with --device-column, or the device with --device.",
      );
  }

  /** Gives notices, and throws for a file that stays ambiguous. */
  async survey(rows: AsyncIterable<Row>): Promise<string[]> {
    let mayBeExport = this.header[0] === "time";
    for await (const row of rows) {
      const time = this.timeOf(row);
      if (!this.isMilliseconds(time)) this.times.observe(row.line, time);
      mayBeExport &&= AS_EXPORTED.test(time);
      this.values.observe(row);
    }
    this.times.checkSettled();
    const notices = this.values.settle(mayBeExport);
    if (this.columns.key === undefined && this.header.some((name) => plainName(name) === "key"))
      notices.push(
        'The column "key" is stored as a key of that name. If it names the keys, call the column of their values "value".',
      );
    return notices;
  }

  read(row: Row): Unchecked {
    const { cells } = row;
    checkWidth(row, this.header.length);
    const time = this.timeOf(row);
    const ts = this.isMilliseconds(time) ? Number(time) : this.times.read(time);
    const unnamed = cells.findIndex((cell, column) => cell && this.header[column] === "");
    if (unnamed >= 0) throw invalid(`Column ${unnamed + 1} has a value, but no name.`);
    return { device: readText(cells[this.columns.device ?? -1] ?? ""), ts, values: this.values.read(row) };
  }

  /** ThingsBoard's times are, however small. */
  private isMilliseconds(time: string): boolean {
    return this.isTable && /^-?\d{1,15}$/.test(time);
  }

  /** Date and time of day may have a column each. */
  private timeOf({ cells }: Row): string {
    return `${cells[this.columns.date ?? -1] ?? ""} ${cells[this.columns.time ?? -1] ?? ""}`.trim();
  }
}
