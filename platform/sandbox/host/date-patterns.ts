import { cached, dateFormat } from "./intl.js";

/** A run of one of Java's pattern letters, text to copy, or a section in square brackets. */
export type Piece = Field | string | Piece[];
export interface Field {
  letter: string;
  count: number;
}

const MAX_PATTERN_LENGTH = 200;

/** `letters` are those that the caller supports. Java's older patterns have no optional sections. */
export function readPattern(pattern: string, letters: string, hasSections = true): Piece[] {
  if (pattern.length > MAX_PATTERN_LENGTH)
    throw new Error(`a date pattern has at most ${MAX_PATTERN_LENGTH} characters`);
  const open: Piece[][] = [[]];
  for (const [token, quoted, letter] of pattern.matchAll(/'((?:[^']|'')*)'|([A-Za-z])\2*|[^]/g)) {
    const pieces = open.at(-1)!;
    if (quoted !== undefined) pieces.push(quoted.replaceAll("''", "'") || "'");
    else if (letter && letters.includes(letter)) pieces.push({ letter, count: token.length });
    else if (hasSections && token === "[") pieces.push(open[open.push([]) - 1]!);
    else if (hasSections && token === "]" && open.length > 1) open.pop();
    else if (letter || token === "'" || (hasSections && token === "]"))
      throw new Error(`"${token}" is not supported in the date pattern "${pattern}"`);
    else pieces.push(token);
  }
  return open[0]!;
}

/** Java's locale of no language, which ThingsBoard gets by asking for "UTC". */
export const ROOT_LOCALE = "root";
export const JAVA_STYLE = { calendar: "gregory", numberingSystem: "latn" } as const;

/** The names that a field stands for: months from January, days from Monday, halves of the day, or eras. */
export function namesOf({ letter, count }: Field, locale: string): string[] {
  const isRoot = locale === ROOT_LOCALE;
  const width = count === 5 ? "narrow" : count === 4 && !isRoot ? "long" : "short";
  return cached(["names", letter, width, locale], () => {
    const list = (type: string, options: Intl.DateTimeFormatOptions, times: number[]): string[] => {
      const format = dateFormat(isRoot ? "en" : locale, { ...JAVA_STYLE, ...options, timeZone: "UTC" });
      return times.map((time) => format.formatToParts(time).find((part) => part.type === type)!.value);
    };
    if (letter === "a") return list("dayPeriod", { hour: "numeric", hour12: true }, [3.6e6, 13 * 3.6e6]);
    if (letter === "G") return list("era", { era: width, year: "numeric" }, [-1e14, 0]);
    // Many languages decline a name that stands beside a day's number.
    const beside = { day: "numeric", month: width } as const;
    if (letter === "E") {
      const days = Array.from({ length: 7 }, (_, at) => Date.UTC(2024, 0, at + 1));
      return list("weekday", { ...beside, weekday: width }, days);
    }
    const months = Array.from({ length: 12 }, (_, at) => Date.UTC(2024, at, 1));
    const declined = letter === "M" ? list("month", beside, months) : ["1"];
    if (!/^\d+$/.test(declined[0]!)) return declined;
    const alone = dateFormat(isRoot ? "en" : locale, { ...JAVA_STYLE, month: width, timeZone: "UTC" });
    return months.map((time) => alone.format(time));
  });
}

/** Unlike `Date.UTC`, takes the years 0 to 99 as they are. Fields that are too large carry over. */
export const midnightOf = (year: number, month: number, day: number): number =>
  new Date(0).setUTCFullYear(year, month - 1, day);
