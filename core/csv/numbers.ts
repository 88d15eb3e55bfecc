import { invalid, quoted } from "../errors.js";

export type DecimalMark = "." | ",";

const LONGEST_NUMBER = 400;

// Leading zeros make a code, such as 007, not a number.
const WHOLE = String.raw`0|[1-9]\d*`;
const BLANK_GROUPS = String.raw`[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'’]\d{3})+`;

const pattern = (mark: string, groups: string): RegExp =>
  new RegExp(
    String.raw`^([+\u2212-]?)(?=[${mark}]?\d)(${WHOLE}|${BLANK_GROUPS}|${groups}|)(?:[${mark}](\d+))?([eE][+-]?\d{1,3})?$`,
  );

const PATTERNS = {
  ".": pattern(".", String.raw`[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}`),
  // Groups of three dots without a comma are more likely an IP address than billions.
  ",": pattern(",", String.raw`[1-9]\d{0,2}(?:\.\d{3}){1,2}|[1-9]\d{0,2}(?:\.\d{3})+(?=,)`),
};

/** The JSON literal for a cell, if it is a number with that decimal mark. (3.5) and 3.5- are negative. */
export function numberLiteral(cell: string, mark: DecimalMark): string | undefined {
  if (cell.length >= LONGEST_NUMBER) return undefined;
  const usual = cell
    .replace(/[＋－．，０-９]/g, (wide) => wide.normalize("NFKC"))
    .replace(/^\((\d.*)\)$|^(\d.*)-$/, "-$1$2");
  const [, sign, whole, fraction, exponent = ""] = PATTERNS[mark].exec(usual) ?? [];
  if (whole === undefined) return undefined;
  const digits = whole.replace(/\D/g, "") || "0";
  const literal = `${sign && sign !== "+" ? "-" : ""}${digits}${fraction ? `.${fraction}` : ""}${exponent}`;
  return Number.isFinite(Number(literal)) ? literal : undefined;
}

/** Learns from a whole file what a cell such as 1,234 means in it. */
export class DecimalMarks {
  private readonly inColumn: (Set<DecimalMark> | undefined)[] = [];
  /** In how many columns each mark shows. */
  private readonly inFile = new Map<DecimalMark, number>();
  /** The first cell of each column and mark that could be read both ways. */
  private readonly doubts = new Map<string, { line: number; column: number; cell: string }>();

  constructor(
    private readonly delimiter: string,
    private readonly given?: DecimalMark,
  ) {}

  observe(line: number, column: number, cell: string): void {
    if (!/[.,]/.test(cell)) return;
    const [mark, another] = ([".", ","] as const).filter((mark) => numberLiteral(cell, mark) !== undefined);
    const kind = `${column}${cell.includes(".")}`;
    if (another && !this.doubts.has(kind)) this.doubts.set(kind, { line, column, cell });
    if (another || !mark) return;
    const marks = (this.inColumn[column] ??= new Set());
    if (!marks.has(mark)) this.inFile.set(mark, (this.inFile.get(mark) ?? 0) + 1);
    marks.add(mark);
  }

  /** For a column that turned out to be text. */
  forget(column: number): void {
    for (const hasDot of [true, false]) this.doubts.delete(`${column}${hasDot}`);
    for (const mark of this.inColumn[column] ?? []) {
      const others = this.inFile.get(mark)! - 1;
      if (others > 0) this.inFile.set(mark, others);
      else this.inFile.delete(mark);
    }
    this.inColumn[column] = undefined;
  }

  /** Call it after the last `observe`, before anything is stored. */
  checkSettled(): void {
    const doubt = [...this.doubts.values()].find(({ column, cell }) => !this.markFor(column, cell));
    if (!doubt) return;
    const { line, cell } = doubt;
    throw invalid(
      `Line ${line}: ${quoted(cell)} is ${numberLiteral(cell, ".")} with a decimal point, and ${numberLiteral(cell, ",")} with a decimal comma.`,
      "Say which with --decimal point or --decimal comma.",
    );
  }

  /** The JSON literal for a cell that is a number. */
  literalOf(column: number, cell: string): string | undefined {
    const mark = this.markFor(column, cell) ?? ".";
    return numberLiteral(cell, mark) ?? numberLiteral(cell, mark === "." ? "," : ".");
  }

  private markFor(column: number, cell: string): DecimalMark | undefined {
    if (this.given) return this.given;
    const [mark, another] = this.inColumn[column] ?? this.inFile.keys();
    if (mark) return another ? undefined : mark;
    // Where the comma is the decimal mark, spreadsheets put semicolons between cells.
    return this.delimiter === "," && cell.includes(".") ? "." : undefined;
  }
}

export const DECIMAL_MARKS = { point: ".", comma: "," } as const;
