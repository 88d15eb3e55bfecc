/** A number that a JavaScript number would change: an integer past 2^53, or a whole double such as 42.0. */
export class ExactNumber {
  constructor(readonly text: string) {}

  valueOf(): number {
    return Number(this.text);
  }

  toString(): string {
    return this.text;
  }

  toJSON(): number {
    return this.valueOf();
  }
}

export type JsonValue = null | boolean | number | string | ExactNumber | JsonValue[] | JsonObject;

export interface JsonObject {
  [key: string]: JsonValue;
}

export function isJsonObject(value: unknown): value is JsonObject {
  return (
    typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
  );
}

/** Plain assignment would swallow a key named `__proto__`. */
export function setKey<T>(target: Record<string, T>, key: string, value: T): void {
  if (key === "__proto__") {
    Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
  } else {
    target[key] = value;
  }
}

/** Plain access would find `constructor` and its like on every object. */
export function getKey<T>(source: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(source, key) ? source[key] : undefined;
}

const DECIMAL = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*$/;

/** The number that a value stands for; "007" and "25.70" count. */
export function numberOf(value: unknown): number | undefined {
  const isNumeric =
    typeof value === "number" ||
    value instanceof ExactNumber ||
    (typeof value === "string" && DECIMAL.test(value));
  const number = isNumeric ? Number(value) : NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** Reads a literal that follows JSON's number grammar. */
export function parseNumber(literal: string): number | ExactNumber {
  const number = Number(literal);
  if (!Number.isInteger(number) && literal.length < 300) return number;
  if (/[eE]/.test(literal)) return number;
  if (!literal.includes(".")) return Number.isSafeInteger(number) ? number || 0 : new ExactNumber(literal);
  return Number.isInteger(number) && Math.abs(number) < 1e21 ? new ExactNumber(number.toFixed(1)) : number;
}

/** The value of strict JSON, with numbers as `JSON.parse` reads them. Undefined if the text is anything else. */
export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
