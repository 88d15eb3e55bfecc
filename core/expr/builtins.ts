import { parseJson } from "../json/parse.js";
import { displayText, stringifyJson } from "../json/stringify.js";
import { getKey } from "../json/value.js";
import type { Budget } from "./budget.js";
import { add, subtract } from "./operators.js";
import { parseDate, parseDuration } from "./time.js";
import {
  asBoolean,
  asInteger,
  asKey,
  asList,
  asMap,
  asNumber,
  asString,
  fail,
  fromInteger,
  integerOf,
  isMap,
  isNumber,
  order,
  typeOf,
} from "./values.js";

/** The caller has paid for the arguments; a function pays for any result that can be much larger. */
type Builtin = [
  minArguments: number,
  maxArguments: number,
  run: (args: unknown[], budget: Budget) => unknown,
];

const unary = (run: (value: unknown) => unknown): Builtin => [1, 1, ([value]) => run(value)];
const onText = (run: (text: string) => unknown): Builtin => unary((value) => run(asString(value)));
const onTexts = (run: (a: string, b: string) => unknown): Builtin => [
  2,
  2,
  ([a, b]) => run(asString(a), asString(b)),
];
const onNumbers = (run: (numbers: unknown[]) => unknown): Builtin => [
  1,
  Infinity,
  (args) => run(args.flat(Infinity)),
];
const asLong = (value: unknown): bigint => integerOf(value) ?? BigInt(asInteger(value));
const onBits = (run: (a: bigint, b: bigint) => bigint): Builtin => [
  2,
  2,
  ([a, b]) => fromInteger(BigInt.asIntN(64, run(asLong(a), asLong(b)))),
];
const shiftBy = (bits: bigint): bigint =>
  bits < 0n ? fail("a shift cannot be negative") : bits > 64n ? 64n : bits;
const mean = (numbers: unknown[]): number =>
  numbers.reduce<number>((sum, item) => sum + asNumber(item), 0) / (numbers.length || 1);
const extreme = (sign: number): Builtin =>
  onNumbers((items) =>
    items.reduce((best, item) => (order(item, best) * sign > 0 ? item : best), items[0] ?? null),
  );

function direction(value: unknown = "asc"): number {
  return value === "asc" ? 1 : value === "desc" ? -1 : fail('the order must be "asc" or "desc"');
}

/** Dates, which JSON lacks, become ISO 8601 text. */
export function toPlain(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON();
  if (Array.isArray(value)) return value.map(toPlain);
  return isMap(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toPlain(item)]))
    : value;
}

function trim(text: string, characters: Set<string>): string {
  const chars = Array.from(text);
  const isKept = (char: string): boolean => !characters.has(char);
  return chars.slice(chars.findIndex(isKept), chars.findLastIndex(isKept) + 1).join("");
}

function split(text: string, separator: string, budget: Budget): string[] {
  budget.spendOnSearch(text, separator);
  return text.split(separator);
}

const splitter = (keepSeparator: boolean): Builtin => [
  2,
  3,
  ([text, by, limit = -1], budget) => {
    const separator = asString(by);
    const parts = budget.weigh(split(asString(text), separator, budget));
    const count = asInteger(limit);
    if (count === 0) return [];
    if (count > 0 && parts.length > count) parts.push(parts.splice(count - 1).join(separator));
    return keepSeparator ? parts.map((part, i) => (i < parts.length - 1 ? part + separator : part)) : parts;
  },
];

function join(parts: string[], separator: string, budget: Budget): string {
  budget.spend(parts.length);
  budget.spendOnText(parts.length * separator.length);
  return parts.join(separator);
}

export const BUILTINS: Record<string, Builtin> = {
  len: unary((value) => {
    if (typeof value === "string") return value.replace(/[\ud800-\udbff]/g, "").length;
    return (isMap(value) ? Object.keys(value) : asList(value)).length;
  }),
  type: unary(typeOf),
  int: unary((value) => fromInteger(integerOf(value) ?? BigInt(asInteger(Math.trunc(asNumber(value)))))),
  float: unary(asNumber),
  string: unary((value) => (value == null ? "<nil>" : displayText(toPlain(value)))),
  toJSON: unary((value) => stringifyJson(toPlain(value))),
  fromJSON: onText(parseJson),
  toBase64: onText((text) => Buffer.from(text).toString("base64")),
  fromBase64: onText((text) => Buffer.from(text, "base64").toString()),
  toPairs: unary((map) => Object.entries(asMap(map))),
  fromPairs: unary((pairs) =>
    Object.fromEntries(
      asList(pairs)
        .map(asList)
        .map(([key, value = null]) => [asKey(key), value]),
    ),
  ),
  keys: unary((map) => Object.keys(asMap(map))),
  values: unary((map) => Object.values(asMap(map))),
  get: [
    2,
    2,
    ([from, key]) =>
      (isMap(from) ? getKey(from, asKey(key)) : asList(from ?? []).at(asInteger(from ? key : 0))) ?? null,
  ],

  abs: unary((value) => (asNumber(value) < 0 ? subtract(0, value) : add(0, value))),
  ceil: unary((value) => Math.ceil(asNumber(value))),
  floor: unary((value) => Math.floor(asNumber(value))),
  round: unary((value) => Math.sign(asNumber(value)) * Math.round(Math.abs(asNumber(value)))),
  max: extreme(1),
  min: extreme(-1),
  mean: onNumbers(mean),
  median: onNumbers((items) =>
    mean(items.toSorted(order).slice((items.length - 1) >> 1, (items.length >> 1) + 1)),
  ),
  bitand: onBits((a, b) => a & b),
  bitor: onBits((a, b) => a | b),
  bitxor: onBits((a, b) => a ^ b),
  bitnand: onBits((a, b) => a & ~b),
  bitshl: onBits((a, b) => a << shiftBy(b)),
  bitshr: onBits((a, b) => a >> shiftBy(b)),
  bitushr: onBits((a, b) => BigInt.asUintN(64, a) >> shiftBy(b)),
  bitnot: unary((value) => fromInteger(~asLong(value))),

  upper: onText((text) => text.toUpperCase()),
  lower: onText((text) => text.toLowerCase()),
  trim: [
    1,
    2,
    ([text, chars]) =>
      chars == null ? asString(text).trim() : trim(asString(text), new Set(asString(chars))),
  ],
  trimPrefix: onTexts((text, prefix) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
  trimSuffix: onTexts((text, suffix) =>
    text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text,
  ),
  hasPrefix: onTexts((text, prefix) => text.startsWith(prefix)),
  hasSuffix: onTexts((text, suffix) => text.endsWith(suffix)),
  indexOf: [
    2,
    2,
    ([text, part], budget) => {
      budget.spendOnSearch(asString(text), asString(part));
      return asString(text).indexOf(asString(part));
    },
  ],
  lastIndexOf: [
    2,
    2,
    ([text, part], budget) => {
      // Searching backwards is quadratic at worst.
      budget.spendOnText((asString(text).length * asString(part).length) / 16);
      return asString(text).lastIndexOf(asString(part));
    },
  ],
  split: splitter(false),
  splitAfter: splitter(true),
  replace: [
    3,
    3,
    ([text, from, to], budget) => join(split(asString(text), asString(from), budget), asString(to), budget),
  ],
  join: [
    1,
    2,
    ([list, separator = ""], budget) => join(asList(list).map(asString), asString(separator), budget),
  ],
  repeat: [
    2,
    2,
    ([text, times], budget) => {
      if (asInteger(times) < 0) fail("repeat() needs a count that is not negative");
      budget.spendOnText(asString(text).length * asInteger(times));
      return asString(text).repeat(asInteger(times));
    },
  ],

  first: unary((list) => asList(list)[0] ?? null),
  last: unary((list) => asList(list).at(-1) ?? null),
  take: [2, 2, ([list, count]) => asList(list).slice(0, asInteger(count))],
  reverse: unary((list) => asList(list).toReversed()),
  concat: [1, Infinity, (lists) => lists.flatMap(asList)],
  flatten: unary((list) => asList(list).flat(Infinity)),
  uniq: unary((list) => {
    const seen = new Set<unknown>();
    const identity = (item: unknown): unknown =>
      isNumber(item) && Math.abs(Number(item)) < 2 ** 53 ? Number(item) : stringifyJson(toPlain(item));
    return asList(list).filter((item) => seen.size < seen.add(identity(item)).size);
  }),
  sort: [1, 2, ([list, way]) => asList(list).toSorted((a, b) => order(a, b) * direction(way))],

  now: [0, 0, () => new Date()],
  date: onText(parseDate),
  duration: onText(parseDuration),
};

/** Evaluates the second argument with `#`, `#index` and `#acc` set. */
export type Predicate = (item: unknown, index: number, accumulator?: unknown) => unknown;

const holds = (test: Predicate) => (item: unknown, index: number) => asBoolean(test(item, index));

export const PREDICATE_BUILTINS: Record<
  string,
  (list: unknown[], each: Predicate, extra: unknown) => unknown
> = {
  all: (list, test) => list.every(holds(test)),
  any: (list, test) => list.some(holds(test)),
  none: (list, test) => !list.some(holds(test)),
  one: (list, test) => list.filter(holds(test)).length === 1,
  count: (list, test) => list.filter(holds(test)).length,
  filter: (list, test) => list.filter(holds(test)),
  find: (list, test) => list.find(holds(test)) ?? null,
  findLast: (list, test) => list.findLast(holds(test)) ?? null,
  findIndex: (list, test) => list.findIndex(holds(test)),
  findLastIndex: (list, test) => list.findLastIndex(holds(test)),
  map: (list, each) => list.map((item, i) => each(item, i)),
  sum: (list, each) => list.reduce((total, item, i) => add(total, each(item, i)), 0),
  reduce: (list, each, initial) =>
    list.reduce(
      (total, item, i) => (i === 0 && initial === undefined ? item : each(item, i, total)),
      initial ?? null,
    ),
  groupBy(list, keyOf) {
    const groups = new Map<string, unknown[]>();
    for (const [i, item] of list.entries()) {
      const key = asKey(keyOf(item, i));
      if (!groups.get(key)?.push(item)) groups.set(key, [item]);
    }
    return Object.fromEntries(groups);
  },
  sortBy: (list, keyOf, way) =>
    list
      .map((item, i) => ({ item, key: keyOf(item, i) }))
      .sort((a, b) => order(a.key, b.key) * direction(way))
      .map(({ item }) => item),
};
