import { invalid, quoted } from "../errors.js";
import { compare, equal, integerOf, isMap, isNumber, typeOf } from "../expr/values.js";
import { getKey, numberOf } from "../json/value.js";
import { bounded } from "./output.js";

export function fail(problem: string): never {
  throw invalid(`The template failed: ${problem}.`);
}

export const sortedEntries = (map: Record<string, unknown>): [string, unknown][] =>
  Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));

/** As Go's `%v`, except that large numbers keep their digits. */
export function show(value: unknown): string {
  if (value == null) return "<nil>";
  if (Array.isArray(value)) return `[${value.map(show).join(" ")}]`;
  if (!isMap(value)) return (value as string | number | boolean).toString();
  const entries = sortedEntries(value).map(([key, item]) => `${key}:${show(item)}`);
  return `map[${entries.join(" ")}]`;
}

export function isTrue(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
  if (isMap(value)) return Object.keys(value).length > 0;
  return Boolean(isNumber(value) ? Number(value) : value);
}

function formatted(verb: string, value: unknown, precision: number | undefined): string | undefined {
  const number = numberOf(value);
  if ("vst".includes(verb)) return show(value).slice(0, verb === "s" ? precision : undefined);
  if (verb === "q") return JSON.stringify(show(value));
  if (verb === "X") return formatted("x", value, precision)?.toUpperCase();
  if (verb === "x" && typeof value === "string") return Buffer.from(value).toString("hex");
  if (number === undefined) return undefined;
  const radix = { d: 10, x: 16, o: 8, b: 2 }[verb];
  if (radix) return (integerOf(value) ?? BigInt(Math.trunc(number))).toString(radix);
  if (verb === "f") return number.toFixed(precision ?? 6);
  if (verb === "e") return number.toExponential(precision ?? 6).replace(/([+-])(\d)$/, "$10$2");
  return verb === "g" ? String(precision ? Number(number.toPrecision(precision)) : number) : undefined;
}

function printf(format: unknown, ...args: unknown[]): string {
  const directive = /%([-+0]{0,3})(\d{0,3})(?:\.(\d{1,2}))?([a-zA-Z%])/g;
  return show(format).replace(
    directive,
    (_, flags: string, width: string, precision: string | undefined, verb: string) => {
      if (verb === "%") return "%";
      if (args.length === 0) return `%!${verb}(MISSING)`;
      const value = args.shift();
      let text =
        formatted(verb, value, precision ? Number(precision) : undefined) ?? `%!${verb}(${show(value)})`;
      if (flags.includes("+") && isNumber(value) && Number(value) >= 0) text = `+${text}`;
      if (flags.includes("-")) return text.padEnd(Number(width));
      if (!flags.includes("0")) return text.padStart(Number(width));
      const sign = /^[+-]?/.exec(text)![0];
      return sign + text.slice(sign.length).padStart(Number(width) - sign.length, "0");
    },
  );
}

/** Go puts a space between operands only where neither is a string. */
const print = (...args: unknown[]): string =>
  args
    .map(
      (arg, i) =>
        (i > 0 && typeof arg !== "string" && typeof args[i - 1] !== "string" ? " " : "") + show(arg),
    )
    .join("");

function element(target: unknown, key: unknown): unknown {
  if (isMap(target)) return getKey(target, show(key));
  const item: unknown = Array.isArray(target) ? target[numberOf(key) ?? -1] : undefined;
  return item === undefined ? fail(`${typeOf(target)} has no element ${quoted(show(key))}`) : item;
}

const sequence = (value: unknown): string | unknown[] =>
  typeof value === "string" || Array.isArray(value)
    ? value
    : fail(`expected a string or an array, found ${typeOf(value)}`);
const order = (a: unknown, b: unknown): number =>
  compare(a, b) ?? fail(`${typeOf(a)} cannot be compared with ${typeOf(b)}`);
const hex = (char: string, width: number): string =>
  char.charCodeAt(0).toString(16).toUpperCase().padStart(width, "0");
const escaper =
  (pattern: RegExp, replace: (char: string) => string) =>
  (...args: unknown[]) =>
    bounded(print(...args)).replace(pattern, replace);
const HTML: Record<string, string> = { "<": "&lt;", ">": "&gt;", "&": "&amp;", '"': "&#34;", "'": "&#39;" };

/** `and` and `or` stop early, so the interpreter has them. */
export const GO_FUNCTIONS: Record<string, (...args: unknown[]) => unknown> = {
  not: (value) => !isTrue(value),
  eq: (value, ...others) => others.some((other) => equal(value, other)),
  ne: (a, b) => !equal(a, b),
  lt: (a, b) => order(a, b) < 0,
  le: (a, b) => order(a, b) <= 0,
  gt: (a, b) => order(a, b) > 0,
  ge: (a, b) => order(a, b) >= 0,
  len: (value) =>
    typeof value === "string"
      ? Buffer.byteLength(value)
      : (isMap(value) ? Object.keys(value) : sequence(value)).length,
  index: (target, ...keys) => keys.reduce(element, target),
  slice: (value, ...bounds) => sequence(value).slice(numberOf(bounds[0]), numberOf(bounds[1])),
  print,
  printf,
  println: (...args) => `${args.map(show).join(" ")}\n`,
  html: escaper(/[<>&"']/g, (char) => HTML[char]!),
  js: escaper(/[\\'"<>&=\0-\x1f\u2028\u2029]/g, (char) =>
    "\\'\"".includes(char) ? `\\${char}` : `\\u${hex(char, 4)}`,
  ),
  urlquery: (...args) =>
    encodeURIComponent(print(...args).toWellFormed()).replace(/%20|[!'()*]/g, (part) =>
      part === "%20" ? "+" : `%${hex(part, 2)}`,
    ),
  escape: escaper(/[\\"\0-\x1f]/g, (char) => JSON.stringify(char).slice(1, -1)),
};
