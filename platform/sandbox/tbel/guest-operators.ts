// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { GuestJson } from "../guest-json.js";

export type TbelMap = Record<string, unknown>;
type Binary = (left: unknown, right: unknown) => unknown;

/** What sets a collection apart from a plain one. */
export interface Kind {
  /** Of its elements, as in "byte". */
  type?: string | undefined;
  /** A Java array, which cannot grow. */
  isFixed?: boolean;
  isFrozen?: boolean;
}

export interface Operators {
  binary: Record<string, Binary>;
  isMap: (value: unknown) => value is TbelMap;
  /** As Java prints it. */
  text: (value: unknown) => string;
  equal: (left: unknown, right: unknown) => boolean;
  compare: (left: unknown, right: unknown) => number;
  contains: (container: unknown, item: unknown) => boolean;
  toLong: (value: unknown) => bigint;
  fromLong: (value: bigint) => number;
  negate: (value: unknown) => unknown;
  cast: (type: string, value: unknown) => unknown;
  isDefined: (read: () => unknown) => boolean;
  isNumeric: (value: unknown) => boolean;
  isLong: (value: unknown) => boolean;
  iterate: (items: unknown) => Iterable<unknown>;
  mark: <T extends object>(collection: T, kind: Kind) => T;
  kindOf: (value: unknown) => Kind | undefined;
  javaClass: (name: string, members: object) => object;
  /** As Java prints a double. */
  doubleText: (value: unknown) => string;
  /** `+`, told which sides are doubles. */
  plus: (left: unknown, right: unknown, isLeftDouble: boolean, isRightDouble: boolean) => unknown;
}

export function createOperators(json: GuestJson): Operators {
  const { getPrototypeOf, prototype: plain } = Object;
  const KIND = Symbol.for("kind");
  const kindOf = (value: unknown): Kind | undefined => (value as { [KIND]?: Kind } | null)?.[KIND];
  const mark = <T extends object>(collection: T, value: Kind): T =>
    Object.defineProperty(collection, KIND, { value, configurable: true });
  const javaClass = (name: string, members: object): object =>
    Object.assign(Object.create(null) as object, members, {
      [Symbol.toStringTag]: name,
      toJSON(this: object) {
        return text(this);
      },
    });
  const isMap = (value: unknown): value is TbelMap =>
    typeof value === "object" && value !== null && getPrototypeOf(value) === plain;
  const isNumber = (value: unknown): boolean => typeof value === "number" || value instanceof Number;
  const isNumeric = (value: unknown): boolean =>
    isNumber(value) || (typeof value === "string" && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value));
  const isLong = (value: unknown): boolean =>
    Number.isSafeInteger(value) || json.digitsOf(value) !== undefined;
  const toLong = (value: unknown): bigint => BigInt(json.digitsOf(value) ?? Math.trunc(Number(value)));
  const fromLong = (value: bigint): number => json.exactInteger(String(BigInt.asIntN(64, value)));

  function text(value: unknown): string {
    if (typeof value === "string") return value;
    if (typeof value === "function" || (value != null && getPrototypeOf(value) === null))
      throw new TypeError("a class or function is not a value");
    if (Array.isArray(value) || value instanceof Set) return `[${Array.from(value, text).join(", ")}]`;
    if (!isMap(value)) return value == null ? "null" : (json.digitsOf(value) ?? (value as number).toString());
    const entries = Object.entries(value).map(([key, item]) => `${key}=${text(item)}`);
    return `{${entries.join(", ")}}`;
  }

  function doubleText(value: unknown): string {
    const number = Number(value);
    const size = Math.abs(number);
    const isPlain = size === 0 || !Number.isFinite(size) || (size >= 1e-3 && size < 1e7);
    const digits = isPlain ? String(number) : number.toExponential().replace(/e\+?/, "E");
    return digits.replace(/^-?\d+(?=E|$)/, "$&.0");
  }

  function iterate(items: unknown): Iterable<unknown> {
    if (items == null) throw new TypeError("cannot loop over null");
    if (typeof items === "number") return Array.from({ length: items }, (_, at) => at + 1);
    return isMap(items)
      ? Object.keys(items).map((key) => ({ key, value: items[key] }))
      : (items as unknown[]);
  }

  function compare(a: unknown, b: unknown): number {
    if (typeof a === "number" && typeof b === "number") return a === b ? 0 : a - b;
    if (a == null || b == null) return NaN;
    if (isLong(a) && isLong(b)) return Number(toLong(a) - toLong(b));
    if (typeof a !== "string" || typeof b !== "string" || (isNumeric(a) && isNumeric(b)))
      return Number(a) - Number(b);
    return a < b ? -1 : Number(a > b);
  }

  function equal(a: unknown, b: unknown): boolean {
    if (a === b || a == null || b == null) return (a ?? null) === (b ?? null);
    if (isNumber(a) || isNumber(b)) return isNumeric(a) && isNumeric(b) && compare(a, b) === 0;
    if (typeof a !== "object" || typeof b !== "object") return text(a) === text(b);
    if (a instanceof Date || b instanceof Date) return Number(a) === Number(b);
    if (a instanceof Set && b instanceof Set) return a.size === b.size && [...a].every((item) => b.has(item));
    const keys = Object.keys(a);
    if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(b).length) return false;
    return keys.every((key) => Object.hasOwn(b, key) && equal((a as TbelMap)[key], (b as TbelMap)[key]));
  }

  function contains(container: unknown, item: unknown): boolean {
    if (typeof container === "string") return container.includes(text(item));
    if (isMap(container)) return Object.hasOwn(container, text(item));
    return container != null && Array.from(container as unknown[]).some((each) => equal(each, item));
  }

  const arithmetic =
    (onDoubles: (a: number, b: number) => number, onLongs?: (a: bigint, b: bigint) => bigint): Binary =>
    (a, b) => {
      if (typeof a === "number" && typeof b === "number" && a < 9e7 && a > -9e7 && b < 9e7 && b > -9e7)
        return onDoubles(a, b);
      if (!isNumeric(a) || !isNumeric(b)) return null;
      const result = onDoubles(Number(a), Number(b));
      const fits = Math.max(Math.abs(result), Math.abs(Number(a)), Math.abs(Number(b))) < 2 ** 53;
      return fits || !onLongs || !isLong(a) || !isLong(b) ? result : fromLong(onLongs(toLong(a), toLong(b)));
    };
  const bitwise =
    (onInts: (a: number, b: number) => number, onLongs: (a: bigint, b: bigint) => bigint): Binary =>
    (a, b) => {
      const x = Number(a);
      const y = Number(b);
      return (x | 0) === x && (y | 0) === y ? onInts(x, y) : fromLong(onLongs(toLong(a), toLong(b)));
    };
  const sum = arithmetic(
    (a, b) => a + b,
    (a, b) => a + b,
  );
  const subtract = arithmetic(
    (a, b) => a - b,
    (a, b) => a - b,
  );

  function isInstance(value: unknown, type: unknown): boolean {
    const name = type as string;
    if (name.endsWith("Map")) return isMap(value);
    if (name.endsWith("List")) return Array.isArray(value);
    if (name === "Integer" || name === "Long") return isLong(value);
    if (name === "Double" || name === "Float") return isNumber(value) && !isLong(value);
    if (name.endsWith("Set")) return value instanceof Set;
    if (name === "Collection") return Array.isArray(value) || value instanceof Set;
    if (name === "Object") return value != null;
    if (!/^(String|Number|Boolean|Date)$/.test(name))
      throw new TypeError(`instanceof cannot test for ${name}`);
    return value != null && (Object(value) as object).constructor.name === name;
  }

  const binary: Record<string, Binary> = {
    "+"(a, b) {
      if ((typeof a === "number" && typeof b === "number") || (isNumber(a) && isNumber(b))) return sum(a, b);
      return Array.isArray(a) ? a.concat(Array.isArray(b) ? b : [b]) : text(a) + text(b);
    },
    "-": subtract,
    "*": arithmetic(
      (a, b) => a * b,
      (a, b) => a * b,
    ),
    "/": arithmetic((a, b) => {
      if (b === 0) json.spellNonFinite();
      return a / b;
    }),
    "%": arithmetic(
      (a, b) => a % b,
      (a, b) => a % b,
    ),
    "**": arithmetic((a, b) => a ** b),
    "&": bitwise(
      (a, b) => a & b,
      (a, b) => a & b,
    ),
    "|": bitwise(
      (a, b) => a | b,
      (a, b) => a | b,
    ),
    "^": bitwise(
      (a, b) => a ^ b,
      (a, b) => a ^ b,
    ),
    // A shift by 32 or more makes sense only for a long.
    "<<": bitwise(
      (a, b) => (b < 32 ? a << b : fromLong(BigInt(a) << BigInt(b & 63))),
      (a, b) => a << (b & 63n),
    ),
    ">>": bitwise(
      (a, b) => a >> Math.min(b, 31),
      (a, b) => a >> (b & 63n),
    ),
    ">>>": bitwise(
      (a, b) => a >>> b,
      (a, b) => BigInt.asUintN(64, a) >> (b & 63n),
    ),
    "==": equal,
    "===": equal,
    "!=": (a, b) => !equal(a, b),
    "!==": (a, b) => !equal(a, b),
    "<": (a, b) => compare(a, b) < 0,
    "<=": (a, b) => compare(a, b) <= 0,
    ">": (a, b) => compare(a, b) > 0,
    ">=": (a, b) => compare(a, b) >= 0,
    "~=": (a, b) => new RegExp(`^(?:${text(b)})$`).test(text(a)),
    contains,
    instanceof: isInstance,
    is: isInstance,
  };

  function cast(type: string, value: unknown): unknown {
    if (type === "String") return text(value);
    if (type === "boolean") return text(value).toLowerCase() === "true";
    const isChar = typeof value === "string" && value.length === 1;
    if (type === "char" && isChar) return value;
    if (isChar && !isNumeric(value)) return cast(type, value.charCodeAt(0));
    if (value == null) return null;
    if (typeof value === "string" ? !isNumeric(value.trim()) : Array.isArray(value) || isMap(value))
      throw new TypeError(`cannot cast "${text(value)}" to ${type}`);
    if (type === "char") return String.fromCharCode(Number(value));
    const bits = { byte: 8, short: 16, int: 32, long: 64 }[type];
    if (bits && typeof value === "number" && (value | 0) === value)
      return bits < 32 ? (value << (32 - bits)) >> (32 - bits) : value;
    return bits ? fromLong(BigInt.asIntN(bits, toLong(value))) : Number(value);
  }

  function isDefined(read: () => unknown): boolean {
    try {
      return read() != null;
    } catch {
      return false;
    }
  }

  const negate = (value: unknown): unknown => subtract(0, value);
  // Only small whole numbers get their ".0": a large quotient, such as a time in seconds, is a long in Java.
  const joined = (value: unknown): unknown =>
    Number.isInteger(value) && Math.abs(value as number) < 1e7 ? doubleText(value) : value;
  const plus: Operators["plus"] = (a, b, isLeftDouble, isRightDouble) =>
    typeof a === "number" && typeof b === "number"
      ? sum(a, b)
      : binary["+"]!(
          isLeftDouble && typeof b === "string" ? joined(a) : a,
          isRightDouble && typeof a === "string" ? joined(b) : b,
        );
  return {
    isNumeric,
    isLong,
    iterate,
    mark,
    kindOf,
    javaClass,
    doubleText,
    plus,
    binary,
    isMap,
    text,
    equal,
    compare,
    contains,
    toLong,
    fromLong,
    negate,
    cast,
    isDefined,
  };
}
