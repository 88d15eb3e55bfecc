import {
  type Field,
  JAVA_STYLE,
  midnightOf,
  namesOf,
  type Piece,
  readPattern,
  ROOT_LOCALE,
} from "./date-patterns.js";
import { dateFormat } from "./intl.js";
import { formatInZone, offsetAt, writeOffset, type Zone } from "./zones.js";

export type Style = "full" | "long" | "medium" | "short";
export interface Moment {
  time: number;
  /** Within the millisecond. */
  nanos: number;
  zone: Zone;
  locale: string;
}

const LETTERS = "GyuYwQMLdDEaHkKhmsSAnVzOXxZ";
const DAY_MS = 86_400_000;

function zoneText({ letter, count }: Field, { time, zone, locale }: Moment, offset: number): string {
  const gmt = offset === 0 ? "GMT" : `GMT${writeOffset(offset)}`;
  if (letter === "V") return typeof zone === "string" ? zone : gmt;
  if (letter === "z" && typeof zone === "string") {
    const timeZoneName = count === 4 ? "long" : "short";
    const nameIn = (language: string): string =>
      dateFormat(language, { ...JAVA_STYLE, timeZone: zone, timeZoneName })
        .formatToParts(time)
        .find(({ type }) => type === "timeZoneName")!.value;
    // Intl has a zone's abbreviation only in the languages of its region.
    const names = [locale === ROOT_LOCALE ? "en" : locale, "en", "en-GB", "en-AU", "en-IN"];
    return nameIn(names.find((language) => !/[+\u2212-]\d/.test(nameIn(language))) ?? "en");
  }
  if (letter === "O" && count < 4) return gmt.replace(/(?<=[+-])0|:00$/g, "");
  if (letter === "z" || letter === "O" || (letter === "Z" && count === 4)) return gmt;
  if (letter === "Z" && count < 4) return writeOffset(offset, "");
  if (offset === 0 && letter !== "x") return "Z";
  const digits = writeOffset(offset, count === 3 || count === 5 ? ":" : "");
  return count === 1 ? digits.replace(/(?<=^...)00$/, "") : digits;
}

/** The year and number of a week, by the locale's first day of the week and shortest first week. */
function weekOf(wall: Date, locale: string): [year: number, week: number] {
  type Rules = { firstDay: number; minimalDays?: number };
  const facts = new Intl.Locale(locale === ROOT_LOCALE ? "en-US" : locale) as {
    weekInfo?: Rules;
    getWeekInfo?: () => Rules;
  };
  const { firstDay, minimalDays = firstDay === 1 ? 4 : 1 } = facts.getWeekInfo?.() ?? facts.weekInfo!;
  const deciding = new Date(+wall + (7 - minimalDays - ((wall.getUTCDay() + 7 - firstDay) % 7)) * DAY_MS);
  const year = deciding.getUTCFullYear();
  return [year, Math.floor((+deciding - midnightOf(year, 1, 1)) / DAY_MS / 7) + 1];
}

export function formatByPattern(moment: Moment, pattern: string): string {
  const offset = offsetAt(moment.zone, moment.time);
  const wall = new Date(moment.time + offset);
  const [year, month, hour] = [wall.getUTCFullYear(), wall.getUTCMonth() + 1, wall.getUTCHours()];
  const nanos = wall.getUTCMilliseconds() * 1e6 + moment.nanos;
  const numbers: Record<string, number> = {
    y: year > 0 ? year : 1 - year,
    u: year,
    Q: Math.ceil(month / 3),
    M: month,
    L: month,
    d: wall.getUTCDate(),
    D: Math.floor((+wall - midnightOf(year, 1, 1)) / DAY_MS) + 1,
    H: hour,
    k: hour || 24,
    K: hour % 12,
    h: hour % 12 || 12,
    m: wall.getUTCMinutes(),
    s: wall.getUTCSeconds(),
    A: +wall - midnightOf(year, month, wall.getUTCDate()),
    n: nanos,
  };
  const named: Record<string, number> = { E: (wall.getUTCDay() + 6) % 7, a: +(hour >= 12), G: +(year > 0) };

  function write(piece: Piece): string {
    if (typeof piece === "string") return piece;
    if (Array.isArray(piece)) return piece.map(write).join("");
    const { letter, count } = piece;
    const position = "ML".includes(letter) && count > 2 ? month - 1 : named[letter];
    if (position !== undefined) return namesOf(piece, moment.locale)[position]!;
    if (letter === "S") return String(nanos).padStart(9, "0").slice(0, count);
    if (letter === "Q" && count > 2) throw new Error("a quarter can be written only as a number: Q or QQ");
    const number = "Yw".includes(letter) ? weekOf(wall, moment.locale)[+(letter === "w")] : numbers[letter];
    if (number === undefined) return zoneText(piece, moment, offset);
    return String(count === 2 && "yuY".includes(letter) ? number % 100 : number).padStart(count, "0");
  }
  return write(readPattern(pattern, LETTERS));
}

const ROOT_DATES = { full: "y MMM d, EEE", long: "y MMM d", medium: "y MMM d", short: "y-MM-dd" };
const ROOT_TIMES = { full: "HH:mm:ss zzzz", long: "HH:mm:ss z", medium: "HH:mm:ss", short: "HH:mm" };

export function formatByStyle(moment: Moment, dateStyle?: Style, timeStyle?: Style): string {
  const { time, zone, locale } = moment;
  if (locale !== ROOT_LOCALE)
    return formatInZone(time, zone, locale, { ...JAVA_STYLE, dateStyle, timeStyle });
  const patterns = [dateStyle && ROOT_DATES[dateStyle], timeStyle && ROOT_TIMES[timeStyle]];
  return formatByPattern(moment, patterns.filter(Boolean).join(" "));
}
