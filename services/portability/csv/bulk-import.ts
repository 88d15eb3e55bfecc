import type { ImportResult } from "../../../core/contracts/portability.js";
import { readText } from "../../../core/csv/cells.js";
import { hasNameColumn, type ImportColumn, isField } from "../../../core/csv/import-columns.js";
import { KeyedColumns } from "../../../core/csv/keyed-columns.js";
import type { DecimalMark } from "../../../core/csv/numbers.js";
import { checkWidth, filledCells, openSheet, type Row, rowProblem } from "../../../core/csv/sheet.js";
import type { AttributeScope, EntityRef } from "../../../core/entity.js";
import { invalid, quoted } from "../../../core/errors.js";
import type { JsonObject } from "../../../core/json/value.js";
import { storableText } from "../../../core/text/encoding.js";
import type { Fields } from "./fields.js";

export interface Mapping {
  columns: ImportColumn[];
  delimiter?: string | undefined;
  header: boolean;
  /** Without it, a row whose entity exists is reported, and changes nothing. */
  update: boolean;
  decimal?: DecimalMark | undefined;
}

export interface ImportTarget {
  /** Creates or updates the entity of that name. If there is one, it first calls `checkUpdate`. */
  save(fields: Fields, checkUpdate: () => void): Promise<{ entity: EntityRef; isNew: boolean }>;
  saveAttributes(entity: EntityRef, scope: AttributeScope, values: JsonObject): Promise<void>;
  saveTelemetry(entity: EntityRef, values: JsonObject): Promise<void>;
}

const MOST_ROWS = 20_000;
const LONGEST_NAME = 255;
const TOTALS = /^((grand )?totals?|sum):?$/i;

/** Imports row by row, so a bad one costs only itself. An unreadable or ambiguous file changes nothing. */
export async function bulkImport(
  file: string,
  mapping: Mapping,
  target: ImportTarget,
): Promise<ImportResult> {
  const { rows, keyedColumns, notices, width } = await readFile(file, mapping);
  const result = { created: 0, updated: 0 };
  const problems = new Map<Row, string>();
  const named = new Map<string, { row: Row; fields: Fields }>();
  for (const row of rows) {
    try {
      checkWidth(row, width);
      if (row === rows.at(-1) && TOTALS.test(row.cells.find(Boolean) ?? ""))
        throw invalid("The last row looks like a row of totals.", "If that is a name, move the row up.");
      const fields = fieldsOf(row, mapping.columns);
      const first = named.get(fields.NAME.normalize())?.row;
      if (first)
        throw invalid(
          `The name ${quoted(fields.NAME)} is on line ${first.line} too.`,
          "This row was left out.",
        );
      named.set(fields.NAME.normalize(), { row, fields });
    } catch (error) {
      problems.set(row, rowProblem(row.line, error));
    }
  }
  // A gateway's own row may stand below those of its devices.
  const turnOf = ({ fields }: { fields: Fields }): number => (fields.GATEWAY_NAME ? 1 : 0);
  for (const { row, fields } of [...named.values()].toSorted((a, b) => turnOf(a) - turnOf(b))) {
    try {
      const keyed = keyedColumns.read(row);
      const { entity, isNew } = await target.save(fields, () => {
        if (!mapping.update)
          throw invalid(
            `${quoted(fields.NAME)} exists already, and was left as it is.`,
            "Turn on update to change it.",
          );
      });
      await saveKeyed(entity, keyed, target);
      result[isNew ? "created" : "updated"]++;
    } catch (error) {
      problems.set(row, rowProblem(row.line, error));
    }
  }
  const errorsList = rows.flatMap((row) => problems.get(row) ?? []);
  return { ...result, errors: problems.size, errorsList, ...(notices.length > 0 && { notices }) };
}

async function readFile(
  file: string,
  mapping: Mapping,
): Promise<{ rows: Row[]; keyedColumns: KeyedColumns; notices: string[]; width: number }> {
  const { columns, delimiter } = mapping;
  // Columns map by position, so the header may hold any words. A title has only one cell.
  const isWide = (cells: string[]): boolean => filledCells(cells) >= Math.min(columns.length, 2);
  const sheet = await openSheet([storableText(file)], {
    delimiter,
    headerTests: mapping.header ? [hasNameColumn, isWide] : [],
  });
  const keyedColumns = new KeyedColumns(columns, sheet, mapping.decimal);
  const rows: Row[] = [];
  for await (const row of sheet.rows) {
    if (rows.push(row) > MOST_ROWS)
      throw invalid(`The file has more than ${MOST_ROWS} rows.`, "Import it in parts.");
    keyedColumns.observe(row);
  }
  const width = Math.max(columns.length, sheet.header.length);
  return { rows, keyedColumns, notices: [...keyedColumns.settle(), ...oddBlanksIn(rows, columns)], width };
}

/** A name that was copied from a web page looks like the one that a device sends, and is another. */
function oddBlanksIn(rows: Row[], columns: ImportColumn[]): string[] {
  const at = columns.findIndex(({ type }) => type === "NAME");
  const odd = rows.filter(({ cells }) => /[\u00a0\u2007\u202f\u200b]/.test(cells[at] ?? ""));
  if (!odd[0]) return [];
  return [
    `Line ${odd[0].line}: the name ${quoted(odd[0].cells[at]!)} holds a no-break or zero-width space, which is kept. Type a plain space if that was meant. Names like this: ${odd.length}.`,
  ];
}

function fieldsOf({ cells }: Row, columns: ImportColumn[]): Fields {
  const fields: Partial<Fields> = {};
  columns.forEach(({ type }, at) => {
    if (isField(type) && cells[at]) fields[type] = readText(cells[at]);
  });
  const { NAME, TYPE, LABEL, CUSTOMER } = fields;
  if (!NAME?.trim()) throw invalid("The name is empty.");
  const long = [NAME, TYPE, LABEL, CUSTOMER].find((text) => text && text.length > LONGEST_NAME);
  if (long) throw invalid(`${quoted(long)} has over ${LONGEST_NAME} characters.`);
  return { ...fields, NAME: NAME.trim() };
}

async function saveKeyed(
  entity: EntityRef,
  byType: Map<string, JsonObject>,
  target: ImportTarget,
): Promise<void> {
  for (const [type, values] of byType) {
    if (type === "TIMESERIES") await target.saveTelemetry(entity, values);
    else
      await target.saveAttributes(
        entity,
        type === "SHARED_ATTRIBUTE" ? "SHARED_SCOPE" : "SERVER_SCOPE",
        values,
      );
  }
}
