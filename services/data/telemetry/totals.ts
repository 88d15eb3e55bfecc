import { parseJson } from "../../../core/json/parse.js";
import { ExactNumber, type JsonValue, numberOf, parseNumber } from "../../../core/json/value.js";

export const AGGREGATES = ["MIN", "MAX", "AVG", "SUM", "COUNT"] as const;

export type Aggregate = (typeof AGGREGATES)[number];

/** Some numbers, in units of 10^-`scale`. */
export interface Summary {
  numbers: number;
  scale: number;
  min: bigint;
  max: bigint;
  sum: bigint;
  /** As in ThingsBoard, integers give an integer, and anything else a double. */
  areIntegers: boolean;
}

// The bounds keep a hostile string from making a huge BigInt.
const DECIMAL = /^"?\s*([+-]?)(?=\.?\d)(\d{0,310})(?:\.(\d{0,200}))?(?:e([+-]?\d{1,3}))?\s*"?$/i;
const AVERAGE_DIGITS = 30;

/** The number that a JSON text stands for; strings such as "007" count. */
export function summaryOf(text: string): Summary | undefined {
  const plain = text[0] === '"' && text.includes("\\") ? (parseJson(text) as string) : text;
  const [, sign, whole, fraction, exponent] = DECIMAL.exec(plain) ?? [];
  if (whole === undefined || (plain !== text && numberOf(plain) === undefined)) return undefined;
  const units = BigInt(`${sign}${whole}${fraction ?? ""}`);
  const scale = (fraction?.length ?? 0) - Number(exponent ?? 0);
  const areIntegers = fraction === undefined && exponent === undefined;
  return { numbers: 1, scale, min: units, max: units, sum: units, areIntegers };
}

function rescaled(summary: Summary, scale: number): Summary {
  if (summary.scale >= scale) return summary;
  const factor = 10n ** BigInt(scale - summary.scale);
  return {
    ...summary,
    scale,
    min: summary.min * factor,
    max: summary.max * factor,
    sum: summary.sum * factor,
  };
}

/** One bucket. Its arithmetic is exact, so the result does not depend on how the points are stored. */
export class Totals {
  /** Numbers or not. */
  points = 0;
  private summary: Summary | undefined;

  add(more: Summary): void {
    if (!this.summary) return void (this.summary = { ...more });
    const own = (this.summary = rescaled(this.summary, more.scale));
    const { numbers, min, max, sum, areIntegers } = rescaled(more, own.scale);
    own.numbers += numbers;
    own.sum += sum;
    if (min < own.min) own.min = min;
    if (max > own.max) own.max = max;
    own.areIntegers &&= areIntegers;
  }

  result(aggregate: Aggregate): JsonValue | undefined {
    if (aggregate === "COUNT") return this.points;
    if (!this.summary) return undefined;
    const { numbers, scale, min, max, sum, areIntegers } = this.summary;
    if (aggregate === "AVG")
      return double((sum * 10n ** BigInt(AVERAGE_DIGITS)) / BigInt(numbers), scale + AVERAGE_DIGITS);
    const units = { MIN: min, MAX: max, SUM: sum }[aggregate];
    return areIntegers ? parseNumber(String(units / 10n ** BigInt(scale))) : double(units, scale);
  }
}

function double(units: bigint, scale: number): JsonValue | undefined {
  const number = Number(`${units}e${-scale}`);
  if (!Number.isFinite(number)) return undefined;
  return Number.isInteger(number) && Math.abs(number) < 1e21 ? new ExactNumber(number.toFixed(1)) : number;
}
