import { type Field, midnightOf, namesOf, type Piece, readPattern } from "./date-patterns.js";
import { readOffset, readZone, timeOfWall, type Zone } from "./zones.js";

export interface Reading {
  locale: string;
  /** Overrides a zone in the text. */
  zone?: Zone | undefined;
  /** As Java's SimpleDateFormat: any width, fields that carry over, `S` in ms, and text may be left. */
  isLenient?: boolean;
}

/** The most that a field may hold. Those in `FROM_ONE` cannot be 0. */
const HIGHEST: Record<string, number> = { M: 12, d: 31, D: 366, H: 24, k: 24, K: 11, h: 12, m: 59, s: 59 };
const FROM_ONE = "MdDkh";
const ZONE_LETTERS = "VzOXxZ";
/** The abbreviations that name one offset, in hours. */
const ABBREVIATIONS = new Map(
  Object.entries({
    ...{ WET: 0, WEST: 1, BST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3, MSK: 3, JST: 9, AEST: 10, AEDT: 11 },
    ...{ EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7 },
  }),
);

const isField = (piece: Piece | undefined): piece is Field => typeof piece === "object" && "letter" in piece;
const isNamed = ({ letter, count }: Field): boolean =>
  "Ea".includes(letter) || ("ML".includes(letter) && count > 2);
const isNumeric = (piece: Piece | undefined): piece is Field =>
  isField(piece) && !isNamed(piece) && !ZONE_LETTERS.includes(piece.letter);

class DateReader {
  at = 0;
  fields: Record<string, number> = {};
  zone: Zone | undefined;

  constructor(
    private readonly text: string,
    private readonly how: Reading,
  ) {}

  read(pieces: Piece[]): boolean {
    return pieces.every((piece, index) => {
      if (typeof piece === "string") return this.text.startsWith(piece, this.at) && (this.at += piece.length);
      if (Array.isArray(piece)) return this.optional(piece);
      if (isNumeric(piece)) return this.number(piece, pieces.slice(index + 1));
      return isNamed(piece) ? this.name(piece) : this.readZone();
    });
  }

  private optional(pieces: Piece[]): true {
    const before = { at: this.at, zone: this.zone, fields: { ...this.fields } };
    if (!this.read(pieces)) Object.assign(this, before);
    return true;
  }

  private number({ letter, count }: Field, following: Piece[]): boolean {
    const { isLenient } = this.how;
    if (isLenient) while (this.text[this.at] === " ") this.at++;
    const run = /^\d*/.exec(this.text.slice(this.at))![0];
    const isYear = letter === "y" || letter === "u";
    let width = run.length;
    if (isLenient) width = isNumeric(following[0]) ? count : width;
    else if (letter === "S" || (count > 1 && !(isYear && count === 3))) width = count;
    else for (let i = 0, next; isNumeric((next = following[i])); i++) width -= next.count;
    if (width < 1 || width > Math.min(run.length, 9)) return false;
    const digits = run.slice(0, width);
    this.at += width;
    let value = Number(digits);
    if (letter === "S") value = isLenient ? value * 1e6 : Number(digits.padEnd(9, "0"));
    if (isYear && width === 2 && (isLenient ? count <= 2 : count === 2))
      value += isLenient && value + 2000 > new Date().getUTCFullYear() + 20 ? 1900 : 2000;
    this.fields[{ u: "y", L: "M", n: "S" }[letter] ?? letter] = value;
    return true;
  }

  private name(field: Field): boolean {
    const { isLenient, locale } = this.how;
    const rest = this.text.slice(this.at).toLowerCase();
    for (const count of isLenient ? [4, 3] : [field.count]) {
      const names = namesOf({ letter: field.letter, count }, locale).map((name) => name.toLowerCase());
      const [found] = names.filter((name) => rest.startsWith(name)).sort((a, b) => b.length - a.length);
      if (found === undefined) continue;
      this.at += found.length;
      this.fields[field.letter === "L" ? "M" : field.letter] = names.indexOf(found) + 1;
      return true;
    }
    return false;
  }

  private readZone(): boolean {
    const rest = this.text.slice(this.at);
    const [written, offset] =
      /^(?:GMT|UTC?)?([+-]\d+(?::\d\d){0,2})|^[A-Za-z]+(?:\/[\w+-]+)*/.exec(rest) ?? [];
    if (!written) return false;
    const hours = ABBREVIATIONS.get(written);
    if (offset) this.zone = readOffset(offset);
    else if (hours !== undefined) this.zone = hours * 3_600_000;
    else if (/^(Z|UTC?|GMT)$|\//.test(written)) this.zone = readZone(written);
    else return false;
    this.at += written.length;
    return this.zone !== undefined;
  }
}

/** The time in ms and the nanoseconds beyond it, or null if the text does not fit. A bad pattern throws. */
export function parseByPattern(text: string, pattern: string, how: Reading): [number, number] | null {
  const { isLenient } = how;
  const reader = new DateReader(text, how);
  const letters = isLenient ? "yMLdDEaHkKhmsSzXZ" : `yuMLdDEaHkKhmsSn${ZONE_LETTERS}`;
  if (!reader.read(readPattern(pattern, letters, !isLenient))) return null;
  const { y, M, d, D, E, a, H, k, K, h, m = 0, s = 0, S = 0 } = reader.fields;
  const midnight = midnightOf(y ?? 1970, M ?? 1, d ?? D ?? 1);
  const inHalf = K ?? (h === 12 ? 0 : h);
  const hour = H ?? (k === 24 ? 0 : k) ?? (inHalf ?? 0) + (a === 2 ? 12 : 0);
  if (!isLenient) {
    const day = new Date(midnight);
    const isOutOfRange = Object.entries(reader.fields).some(
      ([letter, value]) =>
        value > (HIGHEST[letter] ?? Infinity) || (value === 0 && FROM_ONE.includes(letter)),
    );
    const isRealDay = D ? day.getUTCFullYear() === y : y !== undefined && M && day.getUTCDate() === d;
    const isHourClear = inHalf === undefined ? hour < 24 || m + s + S === 0 : a !== undefined;
    if (reader.at < text.length || isOutOfRange || !isRealDay || !isHourClear) return null;
    if (E !== undefined && E % 7 !== day.getUTCDay()) return null;
  }
  const wall = midnight + ((hour * 60 + m) * 60 + s) * 1000 + Math.floor(S / 1e6);
  return Math.abs(wall) < 8e15 ? [timeOfWall(how.zone ?? reader.zone ?? "UTC", wall), S % 1e6] : null;
}
