import { type JsonObject, setKey } from "../json/value.js";
import { Column, settleColumns, splitType } from "./column-types.js";
import { type ImportColumn, isField } from "./import-columns.js";
import { type DecimalMark, DecimalMarks } from "./numbers.js";
import type { Row, Sheet } from "./sheet.js";

/** The attributes and readings in a file of devices or assets. */
export class KeyedColumns {
  private readonly marks: DecimalMarks;
  private readonly keyed: { at: number; use: string; key: string; column: Column }[];

  constructor(columns: ImportColumn[], { header, delimiter }: Sheet, decimal: DecimalMark | undefined) {
    this.marks = new DecimalMarks(delimiter, decimal);
    this.keyed = columns.flatMap(({ type: use, key: given }, at) => {
      if (isField(use) || use === "IGNORE") return [];
      // Without its prefix, or server:number would state a type. A file without a header states it in the key.
      const stated =
        header.length > 0 ? (header[at] ?? "").replace(/^(server|shared|timeseries)\s*:/i, "") : given!;
      const [, type] = splitType(stated);
      const key = type ? splitType(given!)[0] : given!;
      const holds = use === "TIMESERIES" ? "readings" : "attributes";
      return { at, use, key, column: new Column({ name: key, holds, type }, this.marks, at) };
    });
  }

  observe({ line, cells }: Row): void {
    for (const { at, column } of this.keyed) column.observe(line, cells[at] ?? "");
  }

  /** Call it after the last `observe`. Gives notices, and throws for a file that stays ambiguous. */
  settle(): string[] {
    return settleColumns(
      this.keyed.map(({ column }) => column),
      this.marks,
    );
  }

  /** A row's keys and values, by their columns' type in the mapping. */
  read({ cells }: Row): Map<string, JsonObject> {
    const byUse = new Map<string, JsonObject>();
    for (const { at, use, key, column } of this.keyed) {
      const value = column.read(cells[at] ?? "");
      if (value !== undefined) setKey(byUse.get(use) ?? byUse.set(use, {}).get(use)!, key, value);
    }
    return byUse;
  }
}
