import { messageOf } from "../../../core/errors.js";
import { ROOT_LOCALE } from "./date-patterns.js";
import { formatByPattern, formatByStyle, type Style } from "./format-date.js";
import { cached, DEFAULT_LOCALE, knownLocale, renewAllowance } from "./intl.js";
import { parseByPattern } from "./parse-date.js";
import { formatInZone, readZone, timeOfWall } from "./zones.js";

const MOST_CONSOLE_LINES = 50;
const MOST_CONSOLE_CHARACTERS = 16_384;
const MAX_ARGUMENT_LENGTH = 1000;

const javaLocale = (tag: string | null): string =>
  /^(utc|gmt|und)$/i.test(tag ?? "") ? ROOT_LOCALE : knownLocale(tag || null);

function dateToLocale(
  time: number,
  part: "" | "Date" | "Time",
  locales: unknown,
  given: Intl.DateTimeFormatOptions | null,
): string {
  const { timeZone = "UTC", ...options } = given ?? {};
  const names = (...keys: string[]): boolean => keys.some((key) => key in options);
  if (names(part === "Date" ? "timeStyle" : "dateStyle") && part !== "")
    throw new Error(`toLocale${part}String does not take that style`);
  const hasDate = names("weekday", "year", "month", "day", "dateStyle");
  const hasTime = names("dayPeriod", "hour", "minute", "second", "fractionalSecondDigits", "timeStyle");
  if (!(part === "Date" ? hasDate : part === "Time" ? hasTime : hasDate || hasTime)) {
    if (part !== "Time") options.year = options.month = options.day = "numeric";
    if (part !== "Date") options.hour = options.minute = options.second = "numeric";
  }
  return formatInZone(time, readZone(timeZone), knownLocale(locales), options);
}

interface JavaFormat {
  timeZone?: string;
  pattern?: string;
  dateStyle?: Style;
  timeStyle?: Style;
}

/** What needs the data of locales and zones. Each is pure, and quick for arguments of bounded length. */
const FUNCTIONS = new Map<unknown, (...args: never[]) => unknown>(
  Object.entries({
    dateToLocale,
    numberToLocale(digits: string, locales: unknown, options: Intl.NumberFormatOptions | null) {
      const locale = knownLocale(locales);
      const format = cached(["number", locale, options], () => new Intl.NumberFormat(locale, options ?? {}));
      return format.format(/^-?\d+$/.test(digits) ? BigInt(digits) : Number(digits));
    },
    collate(left: string, right: string, locales: unknown, options: Intl.CollatorOptions | null) {
      const locale = knownLocale(locales);
      const collator = cached(["order", locale, options], () => new Intl.Collator(locale, options ?? {}));
      return collator.compare(left, right);
    },
    toLocaleUpperCase: (text: string, locales: unknown) => text.toLocaleUpperCase(knownLocale(locales)),
    toLocaleLowerCase: (text: string, locales: unknown) => text.toLocaleLowerCase(knownLocale(locales)),

    timeOfWall: (zone: string, wall: number) => timeOfWall(readZone(zone), wall),
    formatDate(time: number, nanos: number, tag: string | null, how: JavaFormat) {
      const moment = { time, nanos, zone: readZone(how.timeZone || "UTC"), locale: javaLocale(tag) };
      return how.pattern
        ? formatByPattern(moment, how.pattern)
        : formatByStyle(moment, how.dateStyle, how.timeStyle);
    },
    parseDate: (text: string, pattern: string, tag: string | null, zone: string | null) =>
      parseByPattern(text, pattern, { locale: javaLocale(tag), zone: zone ? readZone(zone) : undefined }),
    parseDateLeniently: (text: string, pattern: string) =>
      parseByPattern(text, pattern, { locale: DEFAULT_LOCALE, isLenient: true }),
  }),
);

/** All that a script can ask of the server. Requests and answers are JSON; an answer that starts with "!" is an error. */
export class Host {
  private lines: string[] | undefined;
  private hasAnswered = false;

  /** Starts a call of the script. What it writes to `console` is added to `lines`. */
  begin(lines: string[] | undefined): void {
    this.lines = lines;
    this.hasAnswered = false;
  }

  answer(request: string): string {
    if (!this.hasAnswered) renewAllowance();
    this.hasAnswered = true;
    try {
      const [name, ...args] = JSON.parse(request) as never[];
      if (name === "isHeard") return String(this.hasRoom());
      if (name === "log") return (this.log(String(args[0])), "null");
      if (request.length > MAX_ARGUMENT_LENGTH)
        return `!the text, locale and format together are over ${MAX_ARGUMENT_LENGTH} characters`;
      return JSON.stringify(FUNCTIONS.get(name)!(...args));
    } catch (error) {
      return `!${messageOf(error).replaceAll("\0", "")}`;
    }
  }

  private hasRoom(): boolean {
    const { lines } = this;
    if (!lines || lines.length >= MOST_CONSOLE_LINES) return false;
    return lines.reduce((sum, line) => sum + line.length, 0) < MOST_CONSOLE_CHARACTERS;
  }

  private log(line: string): void {
    if (!this.hasRoom()) return;
    this.lines!.push(line.replace(/\0|\p{Cs}/gu, "\ufffd"));
    if (!this.hasRoom()) this.lines!.push("The console is full: later lines are left out.");
  }
}
