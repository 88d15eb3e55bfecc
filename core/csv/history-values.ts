import { invalid, quoted } from "../errors.js";
import { type JsonObject, setKey } from "../json/value.js";
import { readText } from "./cells.js";
import { Column, settleColumns } from "./column-types.js";
import type { HistoryColumns } from "./history-columns.js";
import type { DecimalMarks } from "./numbers.js";
import type { Row } from "./sheet.js";

/** Reads the keys and values in the rows of a history file, after it has observed them all. */
export interface RowValues {
  observe(row: Row): void;
  /** Gives notices, and throws for a file that stays ambiguous. */
  settle(mayBeExport: boolean): string[];
  read(row: Row): JsonObject;
}

const MOST_KEYS = 100_000;

/** A column for each key; or the columns key and value, where the values of one key count as a column. */
export class PlainValues implements RowValues {
  private readonly byKey = new Map<string, Column>();

  constructor(
    private readonly columns: HistoryColumns,
    private readonly marks: DecimalMarks,
    private readonly textKeys: string[],
  ) {}

  observe(row: Row): void {
    for (const at of this.columns.values.keys())
      this.columnOf(this.keyOf(row, at), at).observe(row.line, row.cells[at] ?? "");
  }

  settle(mayBeExport: boolean): string[] {
    checkTextKeys(this.textKeys, this.byKey);
    return settleColumns(this.byKey.values(), this.marks, mayBeExport);
  }

  read(row: Row): JsonObject {
    const values: JsonObject = {};
    for (const at of this.columns.values.keys()) {
      const key = this.keyOf(row, at);
      const value = this.columnOf(key, at).read(row.cells[at] ?? "");
      if (value !== undefined) setKey(values, key, value);
    }
    return values;
  }

  private keyOf({ cells }: Row, at: number): string {
    const { key, values } = this.columns;
    return key === undefined ? values.get(at)! : readText(cells[key] ?? "");
  }

  private columnOf(name: string, at: number): Column {
    const { byKey, columns } = this;
    const known = byKey.get(name);
    if (known) return known;
    if (byKey.size === MOST_KEYS)
      throw invalid(`The file has over ${MOST_KEYS} keys.`, "Import it in parts.");
    const type = this.textKeys.includes(name) ? "text" : columns.types.get(at);
    const cure =
      columns.key === undefined
        ? undefined
        : "To choose, name the key in --text-keys, or write the header value:number.";
    const column = new Column({ name, holds: "readings", type, cure }, this.marks, byKey.size);
    byKey.set(name, column);
    return column;
  }
}

export function checkTextKeys(textKeys: string[], present: { has(key: string): boolean }): void {
  const absent = textKeys.find((key) => !present.has(key));
  if (absent !== undefined) throw invalid(`The file has no key ${quoted(absent)}, which --text-keys names.`);
}
