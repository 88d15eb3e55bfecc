import { invalid, quoted } from "../errors.js";
import { ExactNumber, getKey, numberOf } from "../json/value.js";

export type ValueMap = Record<string, unknown>;

export function fail(problem: string): never {
  throw invalid(`The expression failed: ${problem}.`);
}

export const isNumber = (value: unknown): value is number | ExactNumber =>
  typeof value === "number" || value instanceof ExactNumber;

export function isMap(value: unknown): value is ValueMap {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function typeOf(value: unknown): string {
  if (value == null) return "nil";
  if (isNumber(value)) return integerOf(value) === undefined ? "float" : "int";
  if (typeof value === "boolean") return "bool";
  if (typeof value === "string") return "string";
  if (value instanceof Date) return "time.Time";
  return Array.isArray(value) ? "array" : "map";
}

const expected = (type: string, value: unknown): never =>
  fail(`expected ${type}, found ${typeof value === "string" ? quoted(value) : typeOf(value)}`);

export const asNumber = (value: unknown): number =>
  typeof value === "number" ? value : (numberOf(value) ?? expected("a number", value));
export const asInteger = (value: unknown): number =>
  Number.isInteger(asNumber(value)) ? asNumber(value) : expected("an integer", value);
export const asString = (value: unknown): string =>
  typeof value === "string" ? value : expected("a string", value);
export const asList = (value: unknown): unknown[] =>
  Array.isArray(value) ? value : expected("an array", value);
export const asMap = (value: unknown): ValueMap => (isMap(value) ? value : expected("a map", value));
export const asBoolean = (value: unknown): boolean =>
  typeof value === "boolean" ? value : value == null ? false : expected("true or false", value);

/** The exact value of an integer, or of a string that spells one. */
export function integerOf(value: unknown): bigint | undefined {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : undefined;
  const text = value instanceof ExactNumber ? value.text : value;
  return typeof text === "string" && /^[+-]?\d{1,40}$/.test(text) ? BigInt(text) : undefined;
}

export function fromInteger(value: bigint): number | ExactNumber {
  const number = Number(value);
  return Number.isSafeInteger(number) || Math.abs(number) > 2 ** 64 ? number : new ExactNumber(String(value));
}

/** One value may be compared with very many, so reading it as a number must be quick. */
const LONGEST_NUMBER = 400;

function shortNumberOf(value: unknown): number | undefined {
  const text = value instanceof ExactNumber ? value.text : value;
  return typeof text === "string" && text.length > LONGEST_NUMBER ? undefined : numberOf(value);
}

/** Negative, zero or positive; undefined for values that have no order. Numeric strings count as numbers. */
export function compare(a: unknown, b: unknown): number | undefined {
  if (typeof a === "number" && typeof b === "number") return a === b ? 0 : a - b;
  if (a instanceof Date && b instanceof Date) return a.getTime() - b.getTime();
  const [x, y] = [shortNumberOf(a), shortNumberOf(b)];
  if (x === undefined || y === undefined) {
    return typeof a === "string" && typeof b === "string" ? (a < b ? -1 : Number(a > b)) : undefined;
  }
  if (x !== y || Number.isSafeInteger(x)) return x - y;
  const [exactA, exactB] = [integerOf(a), integerOf(b)];
  return exactA === undefined || exactB === undefined ? 0 : Number(exactA - exactB);
}

export const order = (a: unknown, b: unknown): number =>
  compare(a, b) ?? fail(`${typeOf(a)} cannot be compared with ${typeOf(b)}`);

/** Two strings are equal only letter for letter: "007" and "7" are different serial numbers. */
export function equal(a: unknown, b: unknown): boolean {
  if (a === b || a == null || b == null) return (a ?? null) === (b ?? null);
  if (isNumber(a) || isNumber(b) || a instanceof Date) return compare(a, b) === 0;
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((item, i) => equal(item, b[i]));
  if (!isMap(a) || !isMap(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && equal(a[key], b[key]))
  );
}

export const asKey = (key: unknown): string =>
  isNumber(key) || typeof key === "boolean" ? key.toString() : asString(key);

export function member(target: unknown, key: unknown): unknown {
  if (isMap(target)) return getKey(target, asKey(key)) ?? null;
  if ((!Array.isArray(target) && typeof target !== "string") || numberOf(key) === undefined) {
    return fail(`cannot read ${quoted(asKey(key))} of ${typeOf(target)}`);
  }
  const item: unknown = target.at(asInteger(key));
  return item === undefined ? fail(`index ${asKey(key)} is out of range (length ${target.length})`) : item;
}
