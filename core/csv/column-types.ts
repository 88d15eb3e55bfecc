import { invalid, quoted } from "../errors.js";
import { type JsonValue, parseNumber } from "../json/value.js";
import { hasNoValue, readText, readValue, strictJson } from "./cells.js";
import { type DecimalMarks, numberLiteral } from "./numbers.js";

export const VALUE_TYPES = ["text", "number", "boolean", "json"] as const;

export type ValueType = (typeof VALUE_TYPES)[number];

const STATED = /^(.*\S)\s*:\s*(text|string|number|boolean|json)$/is;

/** A header such as `serial:text` states its column's type. */
export function splitType(header: string): [name: string, type: ValueType | undefined] {
  const [, name, type] = (header.length < 1000 && header[0] !== "'" && STATED.exec(header)) || [];
  return name ? [name, type!.toLowerCase().replace("string", "text") as ValueType] : [header, undefined];
}

export interface ColumnSpec {
  name: string;
  /** Attributes often name things, while readings mostly measure them. */
  holds: "attributes" | "readings";
  type?: ValueType | undefined;
  /** How to state a type for it, where its header cannot. */
  cure?: string | undefined;
}

/** What a cell looks like. The first four could be read as numbers. */
type Form = "whole" | "fraction" | "padded" | "lookalike" | "code" | "word";

/** A serial such as 7E10, or a phone number. */
const LOOKALIKE = /^(\d+[eE]\d+|\+(\d\s?){7,})$/;
/** A version such as 2.50, or a dialling code, whose spelling the number would lose. */
const PADDED = /^(\d+\.\d+0|\+\d+)$/;

/** A SIM card's number, say. Past 2^53, browsers and scripts would change its last digits. */
const isLongId = (cell: string): boolean => /^\d+$/.test(cell) && !Number.isSafeInteger(Number(cell));
/** A version such as 3.0, a phone number such as 612 345 678, or an area code such as (30). */
const SPELT = /^(\d+\.0|\d+(\s\d+)+|\(\d+\)|\d+-)$/;

function formOf(cell: string, holds: ColumnSpec["holds"]): Form | undefined {
  if (hasNoValue(cell) || /^(true$|false$|['[{])/i.test(cell)) return undefined;
  const literal = numberLiteral(cell, ".") ?? numberLiteral(cell, ",");
  if (literal === undefined) return /\d/.test(cell) ? "code" : "word";
  if (LOOKALIKE.test(cell)) return "lookalike";
  if (PADDED.test(cell)) return "padded";
  // Among readings, these forms are ordinary counts and measurements.
  if (holds === "attributes" && isLongId(cell)) return "lookalike";
  if (holds === "attributes" && SPELT.test(cell)) return "padded";
  return /[.-]/.test(literal) ? "fraction" : "whole";
}

/** Learns from all the cells of a column whether those that look like numbers are numbers. */
export class Column {
  private readonly counts = { whole: 0, fraction: 0, padded: 0, lookalike: 0, code: 0, word: 0 };
  private readonly first: Partial<Record<Form, string>> = {};
  private hasNegative = false;
  private isText = false;

  constructor(
    private readonly spec: ColumnSpec,
    private readonly marks: DecimalMarks,
    private readonly id: number,
  ) {}

  observe(line: number, cell: string): void {
    const { type } = this.spec;
    if (!type || type === "number") this.marks.observe(line, this.id, cell);
    const form = type ? undefined : formOf(cell, this.spec.holds);
    if (!form) return;
    if (this.counts[form]++ === 0) this.first[form] = `${quoted(cell)} in line ${line}`;
    this.hasNegative ||= form === "fraction" && cell[0] === "-";
  }

  /**
   * Call it after the last `observe`, and before the marks are checked. It gives a notice if there was
   * a choice to make. In an export, text that looks like a number is marked, so its numbers are numbers.
   */
  settle(mayBeExport = false): string | undefined {
    const { whole, fraction, padded, lookalike, code, word } = this.counts;
    const numbers = whole + fraction + padded;
    if (numbers + lookalike === 0) return undefined;
    if (this.spec.holds === "attributes")
      this.isText = code > 0 || (lookalike > 0 && fraction === 0) || word > numbers;
    // A few error codes among measurements do not make them text.
    else if (!mayBeExport || padded + lookalike > 0)
      this.isText = code + (lookalike > 0 ? word : 0) >= Math.max(numbers, 1);
    if (this.isText) this.marks.forget(this.id);
    return this.notice();
  }

  /** Undefined for a cell without a value. Throws for one that is not of the stated type. */
  read(cell: string): JsonValue | undefined {
    const { name, type } = this.spec;
    if (type === "text") return cell === "" ? undefined : readText(cell);
    if (hasNoValue(cell)) return undefined;
    if (!type)
      return this.isText && formOf(cell, this.spec.holds) ? cell : readValue(cell, this.marks, this.id);
    const value =
      type === "json" ? strictJson(cell) : type === "boolean" ? truthOf(cell) : this.numberOf(cell);
    if (value !== undefined) return value;
    throw invalid(`${quoted(cell)} in ${quoted(name)} is not ${type === "json" ? "JSON" : `a ${type}`}.`);
  }

  private numberOf(cell: string): JsonValue | undefined {
    const literal = this.marks.literalOf(this.id, cell.replace(/^([+-]?)0+(?=\d)/, "$1"));
    return literal === undefined ? undefined : parseNumber(literal);
  }

  private notice(): string | undefined {
    const { name, cure = `To choose, end its header with :text or :number.` } = this.spec;
    const { code, word, lookalike, padded } = this.first;
    const about = (what: string): string => `The column ${quoted(name)} ${what}. ${cure}`;
    if (this.isText) return about(`is read as text, since it holds ${code ?? lookalike ?? word}`);
    const doubt = lookalike ?? (this.hasNegative ? undefined : padded);
    const text = code ?? word;
    const kept = text ? `; text such as ${text} stays text` : "";
    if (doubt) return about(`is read as numbers, which do not keep a spelling such as ${doubt}${kept}`);
    return text && about(`is read as numbers${kept}`);
  }
}

function truthOf(cell: string): boolean | undefined {
  if (/^(true|t|yes|y|on|1)$/i.test(cell)) return true;
  return /^(false|f|no|n|off|0)$/i.test(cell) ? false : undefined;
}

const MOST_NOTICES = 20;

/** Settles the columns of a file, and gives their notices. Throws if its decimal mark stays open. */
export function settleColumns(columns: Iterable<Column>, marks: DecimalMarks, mayBeExport = false): string[] {
  const notices = [...columns].flatMap((column) => column.settle(mayBeExport) ?? []);
  marks.checkSettled();
  const more = notices.splice(MOST_NOTICES).length;
  return more > 0 ? [...notices, `There are like notices for ${more} more columns.`] : notices;
}
