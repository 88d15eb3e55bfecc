import { invalid, quoted } from "../errors.js";
import { type JsonObject, type JsonValue, parseNumber, setKey } from "../json/value.js";
import { readText } from "./cells.js";
import { Column, settleColumns, type ValueType } from "./column-types.js";
import type { HistoryColumns } from "./history-columns.js";
import type { RowValues } from "./history-values.js";
import type { DecimalMarks } from "./numbers.js";
import { plainName, type Row } from "./sheet.js";

/** In the order in which ThingsBoard looks at them. */
const VALUE_COLUMNS: Record<string, ValueType> = {
  strv: "text",
  longv: "number",
  dblv: "number",
  boolv: "boolean",
  jsonv: "json",
};
const UNUSED_COLUMNS = /^(entityid|entitytype|keyid|version|partition)$/;
/** As psql, pgAdmin, DBeaver and cqlsh write it. */
const SQL_NULL = /^(\\N|null|\[null\])$/i;

/** Whether this is the header of ThingsBoard's `ts_kv`, which has a column for each type of value. */
export function isThingsBoardTable(header: string[]): boolean {
  const names = header.map(plainName);
  return names.includes("key") && names.some((name) => Object.hasOwn(VALUE_COLUMNS, name));
}

export class ThingsBoardValues implements RowValues {
  private readonly typed: { at: number; name: string; column: Column }[];
  private readonly textAt: number;
  private readonly entityAt: number;
  private entity: string | undefined;
  private keyNumber: string | undefined;
  private hasNamedKey = false;

  constructor(
    header: string[],
    private readonly columns: HistoryColumns,
    private readonly marks: DecimalMarks,
  ) {
    const names = header.map(plainName);
    for (const [at, name] of columns.values)
      if (!Object.hasOwn(VALUE_COLUMNS, names[at]!) && !UNUSED_COLUMNS.test(names[at]!))
        throw invalid(
          `The column ${quoted(name)} is not one of ThingsBoard's ts_kv.`,
          "If it names the device, say so with --device-column. Else take it out.",
        );
    this.textAt = names.indexOf("strv");
    this.entityAt = columns.device === undefined ? names.indexOf("entityid") : -1;
    this.typed = Object.entries(VALUE_COLUMNS).flatMap(([name, type]) => {
      const at = names.indexOf(name);
      if (at < 0 || at === this.textAt) return [];
      return { at, name, column: new Column({ name: header[at]!, holds: "readings", type }, marks, at) };
    });
  }

  observe({ line, cells }: Row): void {
    for (const { at, column } of this.typed) column.observe(line, cells[at] ?? "");
    const key = cells[this.columns.key!] ?? "";
    if (/^\d+$/.test(key)) this.keyNumber ??= key;
    else this.hasNamedKey ||= key !== "";
    const entity = cells[this.entityAt];
    if (entity && entity !== (this.entity ??= entity))
      throw invalid(
        `Line ${line}: The file holds more than one entity_id, and no device names.`,
        "Export one device at a time, or join the table device and add its name as the column device.",
      );
  }

  settle(): string[] {
    if (this.keyNumber && !this.hasNamedKey)
      throw invalid(
        `The keys are numbers such as ${this.keyNumber}, which only ThingsBoard's database can name.`,
        "Join key_dictionary (ts_kv_dictionary before 3.7) on key_id, and export its column key. For a key that is a number, put ' before it.",
      );
    return settleColumns(
      this.typed.map(({ column }) => column),
      this.marks,
    );
  }

  read(row: Row): JsonObject {
    const values: JsonObject = {};
    setKey(values, readText(row.cells[this.columns.key!] ?? ""), this.valueOf(row));
    return values;
  }

  private valueOf({ cells, untrimmed = cells }: Row): JsonValue {
    const text = untrimmed[this.textAt];
    // The word null is text only where the other columns show that NULL is written as nothing.
    const isNull = text && SQL_NULL.test(text) && this.typed.some(({ at }) => cells[at]);
    if (text && !isNull) return text;
    for (const { at, name, column } of this.typed) {
      const cell = cells[at] ?? "";
      if (cell === "" || SQL_NULL.test(cell)) continue;
      const value = column.read(cell);
      if (value === undefined) throw invalid(`The value ${quoted(cell)} cannot be stored.`);
      // PostgreSQL writes the double 42.0 as 42.
      return name === "dblv" && Number.isSafeInteger(value) ? parseNumber(`${value as number}.0`) : value;
    }
    if (text === "") return "";
    throw invalid("The row has no value.");
  }
}
