import { parseJson } from "../json/parse.js";
import { type JsonValue, parseNumber } from "../json/value.js";
import { type DecimalMarks, numberLiteral } from "./numbers.js";

/*
 * Text that a spreadsheet would run as a formula, or that would be read back as something else, is
 * marked with an apostrophe in front. Blanks at its end are kept by a second one behind them.
 */

const NO_VALUE = /^(|null|nan|[+-]?inf(inity)?|#?n\/a|#(div\/0|value|num|ref|null)!|#name\?)$/i;
const BOOLEAN = /^(true|false)$/i;
const RISKY_START = /^[=+\-@＝＋－＠'[{\s]/;
const RISKY_END = /\s'*$/;

export const hasNoValue = (cell: string): boolean => NO_VALUE.test(cell);

function needsMark(text: string): boolean {
  return (
    RISKY_START.test(text) ||
    RISKY_END.test(text) ||
    NO_VALUE.test(text) ||
    BOOLEAN.test(text) ||
    (numberLiteral(text, ".") ?? numberLiteral(text, ",")) !== undefined
  );
}

const marked = (text: string): string => `'${text}${RISKY_END.test(text) ? "'" : ""}`;

/** Semicolons and tabs too, since a spreadsheet may split at them and find a formula behind. */
const inQuotes = (cell: string): string =>
  /[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;

export const textCell = (text: string, isReserved = false): string =>
  inQuotes(isReserved || needsMark(text) ? marked(text) : text);

/** The cell for a value that is given as JSON text. */
export const valueCell = (json: string): string =>
  json[0] === '"' ? textCell(JSON.parse(json) as string) : inQuotes(json);

/** Undoes `textCell`. An apostrophe that no export would have put there stays. */
export function readText(cell: string, isReserved: (text: string) => boolean = () => false): string {
  if (cell[0] !== "'") return cell;
  const text = cell.slice(1, /\s'+$/.test(cell) ? -1 : undefined);
  return needsMark(text) || isReserved(text) ? text : cell;
}

/** Undefined for a cell without a value. */
export function readValue(cell: string, marks: DecimalMarks, column: number): JsonValue | undefined {
  if (NO_VALUE.test(cell)) return undefined;
  if (BOOLEAN.test(cell)) return cell.toLowerCase() === "true";
  if (cell[0] === "{" || cell[0] === "[") return strictJson(cell) ?? cell;
  const literal = marks.literalOf(column, cell);
  return literal === undefined ? readText(cell) : parseNumber(literal);
}

/** The forgiving parser alone would take the text [draft] for an array. */
export function strictJson(cell: string): JsonValue | undefined {
  try {
    JSON.parse(cell);
    return parseJson(cell);
  } catch {
    return undefined;
  }
}
