import { isUtf8 } from "node:buffer";
import { stringifyJson } from "../json/stringify.js";
import { parseNumber } from "../json/value.js";
import { storableText } from "../text/encoding.js";
import { isPlausible } from "./timestamp.js";
import { MAX_KEY_LENGTH } from "./values.js";

export interface PlainReading {
  /** The device's own time in ms, which is plausible. */
  ts: number | undefined;
  /** The text that `stringifyJson` would make of the storable values. */
  values: string;
  points: number;
}

const MOST_BYTES = 64 * 1024;
const MOST_DEPTH = 32;
/** Of one object. Looking for a repeated key takes time that grows with the square of their number. */
const MOST_KEYS = 256;
/** A double gives back so many digits as they were. */
const EXACT_DIGITS = 15;
/** With more after its point, a number is written with an exponent. */
const MOST_LEADING_ZEROS = 5;

const enum Byte {
  Tab = 0x09,
  NewLine = 0x0a,
  Return = 0x0d,
  Space = 0x20,
  Quote = 0x22,
  Plus = 0x2b,
  Comma = 0x2c,
  Minus = 0x2d,
  Dot = 0x2e,
  Slash = 0x2f,
  Zero = 0x30,
  Nine = 0x39,
  Colon = 0x3a,
  CapitalE = 0x45,
  OpenBracket = 0x5b,
  Backslash = 0x5c,
  CloseBracket = 0x5d,
  E = 0x65,
  F = 0x66,
  N = 0x6e,
  T = 0x74,
  U = 0x75,
  OpenBrace = 0x7b,
  CloseBrace = 0x7d,
  LastAscii = 0x7f,
}

/** What an object is: a reading in either form, the `values` of a timed one, or part of a value. */
const enum Level {
  Reading,
  Values,
  Inner,
}

const KEPT_ESCAPES = [...Buffer.from('"\\bfnrt')];
const HEX_VALUES = Int8Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);

// A scan never waits, so all share these. The input ends with a zero byte, at which every loop stops.
const input = Buffer.alloc(MOST_BYTES + 8);
// A number with an exponent may be written out, as in 1e20.
const output = Buffer.alloc(6 * MOST_BYTES);
const keyHashes = new Int32Array(MOST_DEPTH * MOST_KEYS);

const isDigit = (byte: number): boolean => byte >= Byte.Zero && byte <= Byte.Nine;

const isUnicode = (payload: Buffer | string): boolean =>
  typeof payload === "string" ? storableText(payload) === payload : isUtf8(payload);

function afterDigits(at: number): number {
  while (isDigit(input[at]!)) at++;
  return at;
}

/** The code unit of a `\u` escape, or a negative number if none starts there. */
function unitAt(at: number): number {
  if (input[at] !== Byte.Backslash || input[at + 1] !== Byte.U) return -1;
  let unit = 0;
  for (let digit = 2; digit < 6; digit++) unit = (unit << 4) | HEX_VALUES[input[at + digit]!]!;
  return unit;
}

function outputIs(word: string, from: number, to: number): boolean {
  if (to - from !== word.length) return false;
  for (let at = from; at < to; at++) if (output[at] !== word.charCodeAt(at - from)) return false;
  return true;
}

/** Copies strict JSON from `input` to `output` in its stored form. Each method gives false to give up. */
class Scan {
  private at = 0;
  private written = 0;
  private isAscii = true;
  /** Of the current reading. */
  private points = 0;
  private ts: number | undefined;
  private valuesFrom = 0;
  private valuesTo = 0;
  /** Whether the output can differ from the input, other than by being shorter. */
  private isRewritten = false;

  constructor(
    private readonly length: number,
    private readonly maxDepth: number,
    private readonly payload: Buffer | string,
  ) {}

  readings(): PlainReading[] | undefined {
    const isList = this.take(Byte.OpenBracket);
    const first = this.reading(isList ? 2 : 1);
    if (!first) return undefined;
    const readings = [first];
    while (isList && !this.take(Byte.CloseBracket)) {
      const reading = this.take(Byte.Comma) && this.reading(2);
      if (!reading) return undefined;
      readings.push(reading);
    }
    this.peek();
    return this.at === this.length && (this.isAscii || isUnicode(this.payload)) ? readings : undefined;
  }

  private reading(depth: number): PlainReading | undefined {
    this.points = this.valuesTo = 0;
    this.ts = undefined;
    if (!this.object(depth, Level.Reading) || this.points === 0) return undefined;
    const { ts, points, valuesFrom: from, valuesTo: to, payload } = this;
    const isAsGiven =
      typeof payload === "string" && this.isAscii && !this.isRewritten && this.at === this.written;
    return { ts, values: isAsGiven ? payload.slice(from, to) : output.toString(undefined, from, to), points };
  }

  private peek(): number {
    let byte = input[this.at]!;
    while (byte === Byte.Space || byte === Byte.NewLine || byte === Byte.Return || byte === Byte.Tab)
      byte = input[++this.at]!;
    return byte;
  }

  private take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    output[this.written++] = byte;
    return true;
  }

  private object(depth: number, level: Level): boolean {
    const start = this.written;
    if (depth > this.maxDepth || !this.take(Byte.OpenBrace)) return false;
    if (level === Level.Inner && this.take(Byte.CloseBrace)) return true;
    let keys = 0;
    let kept = 0;
    let timeFrom = 0;
    let timeTo = 0;
    for (;;) {
      const keyFrom = this.written;
      if (!this.key(depth, keys++, level)) return false;
      const from = this.written;
      const holdsValues = level === Level.Reading && outputIs('"values":', keyFrom, from);
      if (!(holdsValues ? this.object(depth + 1, Level.Values) : this.value(depth))) return false;
      if (level === Level.Reading && outputIs('"ts":', keyFrom, from)) {
        timeFrom = from;
        timeTo = this.written;
      }
      // A null is no reading, and goes with its comma.
      const isDropped = level !== Level.Inner && output[from] === Byte.N;
      if (!isDropped) kept++;
      if (!this.take(Byte.Comma)) {
        if (isDropped) this.written = kept > 0 ? keyFrom - 1 : keyFrom;
        break;
      }
      if (isDropped) this.written = keyFrom;
    }
    if (!this.take(Byte.CloseBrace)) return false;
    if (level === Level.Inner) return true;
    if (level === Level.Reading && this.valuesTo > 0)
      return keys === 2 && kept === 2 && this.time(timeFrom, timeTo);
    this.points = kept;
    this.valuesFrom = start;
    this.valuesTo = this.written;
    return true;
  }

  private time(from: number, to: number): boolean {
    let ms = 0;
    for (let at = from; at < to; at++) ms = isDigit(output[at]!) ? ms * 10 + output[at]! - Byte.Zero : NaN;
    this.ts = ms;
    return isPlausible(ms);
  }

  private key(depth: number, index: number, level: Level): boolean {
    const from = this.written + 1;
    if (index === MOST_KEYS || this.peek() !== Byte.Quote || !this.string()) return false;
    const to = this.written - 1;
    if (level !== Level.Inner && (to === from || to - from > MAX_KEY_LENGTH)) return false;
    // An object puts keys that are numbers first.
    if (isDigit(output[from]!) && isDigit(output[to - 1]!)) return false;
    let hash = 0;
    for (let at = from; at < to; at++) hash = Math.imul(hash ^ output[at]!, 0x01000193);
    // Two keys that only share a hash take the long way too.
    const first = (depth - 1) * MOST_KEYS;
    for (let at = first; at < first + index; at++) if (keyHashes[at] === hash) return false;
    keyHashes[first + index] = hash;
    return this.take(Byte.Colon);
  }

  private value(depth: number): boolean {
    switch (this.peek()) {
      case Byte.Quote:
        return this.string();
      case Byte.OpenBrace:
        return this.object(depth + 1, Level.Inner);
      case Byte.OpenBracket:
        return this.array(depth + 1);
      case Byte.T:
        return this.word("true");
      case Byte.F:
        return this.word("false");
      case Byte.N:
        return this.word("null");
      default:
        return this.number();
    }
  }

  private array(depth: number): boolean {
    if (depth > this.maxDepth || !this.take(Byte.OpenBracket)) return false;
    if (this.take(Byte.CloseBracket)) return true;
    do if (!this.value(depth)) return false;
    while (this.take(Byte.Comma));
    return this.take(Byte.CloseBracket);
  }

  private word(word: string): boolean {
    for (let at = 0; at < word.length; at++)
      if ((output[this.written++] = input[this.at++]!) !== word.charCodeAt(at)) return false;
    return true;
  }

  private number(): boolean {
    const from = this.at;
    const first = input[from] === Byte.Minus ? from + 1 : from;
    const point = afterDigits(first);
    const isBelowOne = input[first] === Byte.Zero;
    if (point === first || (isBelowOne && point > first + 1)) return false;
    let to = (this.at = input[point] === Byte.Dot ? afterDigits(point + 1) : point);
    if (to === point + 1) return false;
    if (input[to] === Byte.E || input[to] === Byte.CapitalE) {
      const digits = input[to + 1] === Byte.Plus || input[to + 1] === Byte.Minus ? to + 2 : to + 1;
      this.at = afterDigits(digits);
      return this.at > digits && this.unusualNumber(from);
    }
    while (to > point + 2 && input[to - 1] === Byte.Zero) to--;
    if (to - first > EXACT_DIGITS) return this.unusualNumber(from);
    if (isBelowOne) {
      let digit = point + 1;
      while (digit < to && input[digit] === Byte.Zero) digit++;
      if (digit >= to ? first > from : digit - point - 1 > MOST_LEADING_ZEROS)
        return this.unusualNumber(from);
    }
    let { written } = this;
    for (let at = from; at < to; at++) output[written++] = input[at]!;
    this.written = written;
    return true;
  }

  private unusualNumber(from: number): boolean {
    const number = parseNumber(input.toString("latin1", from, this.at));
    this.rewrite(stringifyJson(number));
    return typeof number !== "number" || Number.isFinite(number);
  }

  private rewrite(text: string): void {
    this.isRewritten = true;
    this.written += output.write(text, this.written);
  }

  private string(): boolean {
    const from = this.written;
    let at = this.at + 1;
    let written = from + 1;
    output[from] = Byte.Quote;
    for (let byte = input[at]!; byte !== Byte.Quote; byte = input[at]!) {
      if (byte === Byte.Backslash) {
        this.at = at;
        this.written = written;
        if (!this.escape()) return false;
        ({ at, written } = this);
        continue;
      }
      if (byte < Byte.Space) return false;
      if (byte > Byte.LastAscii) this.isAscii = false;
      output[written++] = byte;
      at++;
    }
    output[written] = Byte.Quote;
    this.at = at + 1;
    this.written = written + 1;
    return true;
  }

  private escape(): boolean {
    const letter = input[this.at + 1]!;
    if (letter === Byte.U) return this.unicodeEscape();
    if (letter !== Byte.Slash) output[this.written++] = Byte.Backslash;
    output[this.written++] = letter;
    this.at += 2;
    return letter === Byte.Slash || KEPT_ESCAPES.includes(letter);
  }

  private unicodeEscape(): boolean {
    const unit = unitAt(this.at);
    if (unit <= 0) return false;
    let character = String.fromCharCode(unit);
    this.at += 6;
    if (unit >> 11 === 0xd800 >> 11) {
      const low = unitAt(this.at);
      if (unit >= 0xdc00 || low >> 10 !== 0xdc00 >> 10) return false;
      character += String.fromCharCode(low);
      this.at += 6;
    }
    this.rewrite(unit > Byte.LastAscii ? character : stringifyJson(character).slice(1, -1));
    return true;
  }
}

/**
 * The readings of a telemetry payload in their stored form, from one pass that builds no objects.
 * Nothing, unless it is strict JSON in which the full decoder would find nothing to report or skip.
 */
export function plainReadings(payload: Buffer | string, maxDepth = MOST_DEPTH): PlainReading[] | undefined {
  if (payload.length > MOST_BYTES) return undefined;
  const isText = typeof payload === "string";
  if (!isText) input.set(payload);
  // A text that does not fit is cut beyond the limit.
  const length = isText ? input.write(payload) : payload.length;
  if (length > MOST_BYTES) return undefined;
  input[length] = 0;
  return new Scan(length, Math.min(maxDepth, MOST_DEPTH), payload).readings();
}

/** For rule modules: whether this is a flat object that is already in its stored form. */
export const isPlainObject = (text: string): boolean => plainReadings(text, 1)?.[0]?.values === text;
