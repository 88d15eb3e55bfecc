// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { Members } from "./guest-members.js";
import type { Operators, TbelMap } from "./guest-operators.js";

/** Java's classes for numbers, booleans and characters, and what Java adds to `Math` and `String`. */
export function installLanguageClasses({
  text,
  toLong,
  fromLong,
  compare,
  javaClass,
  doubleText,
}: Operators): void {
  const fail = (problem: string): never => {
    throw new Error(problem);
  };
  const signOf = (a: unknown, b: unknown): number => Math.sign(compare(a, b));

  function integerClass(name: string, parser: string, bits: number): object {
    const highest = (1n << BigInt(bits - 1)) - 1n;
    const long = (value: unknown): bigint => toLong(value ?? fail(`${name} cannot take null`));
    const unsigned = (value: unknown): bigint => BigInt.asUintN(bits, long(value));
    function parse(value: unknown, radix = 10, isUnsigned = false): number {
      const written = text(value);
      const refuse = (): never => fail(`"${written}" is not a valid ${name} in radix ${radix}`);
      let number = written ? 0n : refuse();
      for (const char of written.replace(/^[+-](?=.)/, "")) {
        const digit = Number.parseInt(char, radix);
        number = number * BigInt(radix) + BigInt(Number.isNaN(digit) ? refuse() : digit);
      }
      if (written[0] === "-") number = -number;
      if ((isUnsigned ? BigInt.asUintN(bits, number) : BigInt.asIntN(bits, number)) !== number) refuse();
      return fromLong(BigInt.asIntN(bits, number));
    }
    const members = {
      SIZE: bits,
      BYTES: bits / 8,
      [`parse${parser}`]: (value: unknown, radix?: number) => parse(value, radix),
      [`parseUnsigned${parser}`]: (value: unknown, radix?: number) => parse(value, radix, true),
      valueOf: (value: unknown, radix?: number) => parse(value, radix),
      decode(value: string) {
        const digits = value.replace(/0x|#/i, "");
        return parse(digits, digits !== value ? 16 : /^[+-]?0./.test(value) ? 8 : 10);
      },
      toString: (value: unknown, radix?: number) => long(value).toString(radix),
      toHexString: (value: unknown) => unsigned(value).toString(16),
      toOctalString: (value: unknown) => unsigned(value).toString(8),
      toBinaryString: (value: unknown) => unsigned(value).toString(2),
      toUnsignedString: (value: unknown, radix?: number) => unsigned(value).toString(radix),
      toUnsignedInt: (value: unknown) => fromLong(unsigned(value)),
      toUnsignedLong: (value: unknown) => fromLong(unsigned(value)),
      bitCount: (value: unknown) => unsigned(value).toString(2).replaceAll("0", "").length,
      signum: (value: unknown) => signOf(value, 0),
      compare: signOf,
      max: (a: unknown, b: unknown) => (compare(a, b) < 0 ? b : a),
      min: (a: unknown, b: unknown) => (compare(a, b) > 0 ? b : a),
    };
    // A long's digits are remembered only during a call.
    return Object.defineProperties(javaClass(name, members), {
      MAX_VALUE: { get: () => fromLong(highest) },
      MIN_VALUE: { get: () => fromLong(-highest - 1n) },
    });
  }

  function floatClass(name: "Float" | "Double", members: object): object {
    const isSingle = name === "Float";
    function parse(value: unknown): number {
      const digits = /^([+-]?(?:NaN|Infinity|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))[fFdD]?$/.exec(
        text(value).trim(),
      );
      return digits ? Number(digits[1]) : fail(`"${text(value)}" is not a valid ${name}`);
    }
    function toHexString(given: number): string {
      const value = isSingle ? Math.fround(given) : given;
      if (!Number.isFinite(value)) return String(value);
      const [size, lowest] = [Math.abs(value), isSingle ? -126 : -1022];
      let exponent = size === 0 ? 0 : Math.max(Math.min(Math.floor(Math.log2(size)), 1023), lowest);
      if (size > 0 && size < 2 ** exponent && exponent > lowest) exponent--;
      const digits = (size / 2 ** exponent).toString(16);
      return `${value < 0 ? "-" : ""}0x${digits}${digits.length === 1 ? ".0" : ""}p${exponent}`;
    }
    return javaClass(name, {
      [`parse${name}`]: parse,
      valueOf: parse,
      toString: doubleText,
      toHexString,
      compare: signOf,
      max: Math.max,
      min: Math.min,
      NaN,
      POSITIVE_INFINITY: Infinity,
      NEGATIVE_INFINITY: -Infinity,
      isNaN: Number.isNaN,
      isFinite: Number.isFinite,
      isInfinite: (value: number) => Math.abs(value) === Infinity,
      ...members,
    });
  }

  const view = new DataView(new ArrayBuffer(8));
  const floatToIntBits = (value: number): number => (view.setFloat32(0, value), view.getInt32(0));
  const doubleToLongBits = (value: number): number => (
    view.setFloat64(0, value),
    fromLong(view.getBigInt64(0))
  );
  const { parseHexToFloat } = globalThis as unknown as Record<string, (hex: string) => number>;
  const charOf = (value: unknown): string =>
    typeof value === "number" ? String.fromCharCode(value) : text(value);
  const is = (pattern: RegExp) => (value: unknown) => pattern.test(charOf(value));
  function digit(value: unknown, radix: number): number {
    const number = Number.parseInt(charOf(value), radix);
    return Number.isNaN(number) ? -1 : number;
  }

  Object.assign(globalThis, {
    Byte: integerClass("Byte", "Byte", 8),
    Short: integerClass("Short", "Short", 16),
    Integer: integerClass("Integer", "Int", 32),
    Long: integerClass("Long", "Long", 64),
    Float: floatClass("Float", {
      MAX_VALUE: 3.4028235e38,
      MIN_VALUE: 1.4e-45,
      intBitsToFloat: (bits: number) => parseHexToFloat!((bits >>> 0).toString(16).padStart(8, "0")),
      floatToIntBits,
      floatToRawIntBits: floatToIntBits,
    }),
    Double: floatClass("Double", {
      MAX_VALUE: Number.MAX_VALUE,
      MIN_VALUE: Number.MIN_VALUE,
      longBitsToDouble: (bits: unknown) => (view.setBigInt64(0, toLong(bits)), view.getFloat64(0)),
      doubleToLongBits,
      doubleToRawLongBits: doubleToLongBits,
    }),
    Character: javaClass("Character", {
      isDigit: is(/^\d$/),
      isLetter: (value: unknown) => /^\p{L}$/u.test(charOf(value)),
      isLetterOrDigit: (value: unknown) => /^[\p{L}\d]$/u.test(charOf(value)),
      isWhitespace: is(/^\s$/),
      isUpperCase: (value: unknown) => charOf(value) !== charOf(value).toLowerCase(),
      isLowerCase: (value: unknown) => charOf(value) !== charOf(value).toUpperCase(),
      toUpperCase: (value: unknown) => charOf(value).toUpperCase(),
      toLowerCase: (value: unknown) => charOf(value).toLowerCase(),
      toString: charOf,
      digit,
      getNumericValue: (value: unknown) => digit(value, 36),
    }),
  });
}

/** The classes of `java.util` that hold only functions, and the names of the packages. */
export function installUtilityClasses(
  { text, equal, compare, javaClass, mark, kindOf, iterate }: Operators,
  { call }: Members,
): void {
  const global = globalThis as unknown as Record<string, (...args: unknown[]) => unknown>;
  const method =
    (name: string) =>
    (target: unknown, ...args: never[]) =>
      call(target, name, args);

  function copyOfRange(list: unknown[], from: number, to: number): unknown[] {
    if (!(from >= 0 && from <= list.length && from <= to))
      throw new RangeError(`cannot copy from ${from} to ${to} of ${list.length} elements`);
    const copy = list.slice(from, to);
    while (copy.length < to - from) copy.push(typeof (list[0] ?? 0) === "number" ? 0 : null);
    return mark(copy, { ...kindOf(list), isFixed: false, isFrozen: false });
  }

  const extreme = (sign: number) => (items: unknown) =>
    [...iterate(items)].reduce((best, item) => (compare(item, best) * sign > 0 ? item : best));
  const randomHex = (mask: string): string =>
    mask.replace(/[xy]/g, (kind) =>
      Math.floor(kind === "x" ? Math.random() * 16 : 8 + Math.random() * 4).toString(16),
    );

  const util: TbelMap = {
    Arrays: {
      copyOfRange,
      copyOf: (list: unknown[], length: number) => copyOfRange(list, 0, length),
      asList: (...items: unknown[]) =>
        items.length === 1 && Array.isArray(items[0]) ? items[0].slice() : items,
      toString: text,
      equals: equal,
      sort: (list: unknown[], from = 0, to = list.length) =>
        void list.splice(from, to - from, ...list.slice(from, to).sort(compare)),
      fill: (list: unknown[], ...args: number[]) => void list.fill(args.pop(), ...args),
    },
    Collections: {
      sort: (list: unknown[]) => void list.sort(compare),
      reverse: method("reverse"),
      max: extreme(1),
      min: extreme(-1),
      frequency: (items: unknown, item: unknown) =>
        [...iterate(items)].filter((each) => equal(each, item)).length,
      emptyList: () => [],
      emptyMap: () => ({}),
      singletonList: (item: unknown) => [item],
      unmodifiableList: method("toUnmodifiable"),
      unmodifiableMap: method("toUnmodifiable"),
    },
    List: { of: (...items: unknown[]) => items },
    Objects: {
      equals: equal,
      isNull: (value: unknown) => value == null,
      nonNull: (value: unknown) => value != null,
    },
    UUID: { randomUUID: () => randomHex("xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx") },
    Base64: {
      getEncoder: () => javaClass("Base64.Encoder", { encodeToString: global.bytesToBase64 }),
      getDecoder: () => javaClass("Base64.Decoder", { decode: global.base64ToBytes }),
    },
  };
  for (const name of Object.keys(util)) util[name] = javaClass(name, util[name] as object);
  const lang = "Byte Short Integer Long Float Double Character Boolean String Math".split(" ");
  const java = javaClass("java", {
    util: javaClass("java.util", util),
    lang: javaClass("java.lang", Object.fromEntries(lang.map((name) => [name, global[name]]))),
  });
  Object.assign(globalThis, util, { java });
}

export function extendBuiltInClasses({ text, iterate }: Operators): void {
  const parseBoolean = (value: unknown): boolean => text(value).toLowerCase() === "true";
  Object.assign(Boolean, { parseBoolean, valueOf: parseBoolean, toString: text, TRUE: true, FALSE: false });
  Object.assign(String, {
    valueOf: text,
    join: (separator: string, ...items: unknown[]) =>
      Array.from(items.length === 1 && typeof items[0] === "object" ? iterate(items[0]) : items, text).join(
        separator,
      ),
  });
  Object.assign(Math, {
    signum: Math.sign,
    toRadians: (degrees: number) => degrees * (Math.PI / 180),
    toDegrees: (radians: number) => radians * (180 / Math.PI),
    floorDiv: (a: number, b: number) => Math.floor(a / b),
    floorMod: (a: number, b: number) => ((a % b) + b) % b,
    rint: (value: number) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value)),
  });
}
