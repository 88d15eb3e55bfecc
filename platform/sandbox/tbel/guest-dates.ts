// Runs inside the sandbox, from its source text: a function here may use nothing outside itself.
import type { AskHost } from "../guest.js";
import type { TbelMap } from "./guest-operators.js";

/** Replaces `Date` with ThingsBoard's: months count from 1, Sunday is 7, and a field out of range is refused. */
export function installDates(ask: AskHost): void {
  type Instant = [time: number, nanos: number];
  const Native = globalThis.Date;
  const FIELDS = ["FullYear", "Month", "Date", "Hours", "Minutes", "Seconds", "Milliseconds"];
  const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
  const ISO =
    /^(\d{4})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?)? ?(Z|[+-][\d:]+|[A-Za-z][\w/+:-]*)?$/;
  const RFC_1123 = /^(?:(\w{3}), )?(\d\d?) (\w{3}) (\d{4}) (\d\d):(\d\d)(?::(\d\d))?(?: (\S+))?$/;
  const fail = (problem: string): never => {
    throw new Error(problem);
  };

  function whole(value: unknown): number {
    const number = value === null || value === "" ? NaN : Math.trunc(Number(value));
    return Math.abs(number) <= 8.64e15
      ? number
      : fail(`${String(value)} is not a number that a date can take`);
  }

  const midnight = (year: number, month: number, day: number): number =>
    new Native(0).setUTCFullYear(year, month - 1, day);
  const daysIn = (year: number, month: number): number =>
    new Native(midnight(year, month + 1, 0)).getUTCDate();

  /** NaN if there is no such time. */
  function wallOf([
    year = 0,
    month = 0,
    day = 0,
    hour = 0,
    minute = 0,
    second = 0,
    ms = 0,
  ]: number[]): number {
    if (month < 1 || month > 12 || day < 1 || (day > 28 && day > daysIn(year, month))) return NaN;
    if (Math.min(hour, minute, second, ms) < 0 || hour > 23 || minute > 59 || second > 59 || ms > 999)
      return NaN;
    return midnight(year, month, day) + ((hour * 60 + minute) * 60 + second) * 1000 + ms;
  }

  function checkedWall(fields: number[]): number {
    const wall = wallOf(fields);
    return Number.isNaN(wall)
      ? fail(`there is no date ${fields.join(", ")}; months and days count from 1`)
      : wall;
  }

  const withCentury = ([year = 0, ...rest]: number[]): number[] => [
    year < 70 ? year + 2000 : year < 100 ? year + 1900 : year,
    ...rest,
  ];

  function inZone(wall: number, zone: string | undefined): number {
    if (!zone || zone === "Z" || zone === "+00:00" || zone === "UTC" || zone === "GMT") return wall;
    return ask("timeOfWall", zone, wall) as number;
  }

  /** ISO 8601 or RFC 1123; or else English with the month's name, which has one meaning too. */
  function read(text: string): Instant | null {
    if ((text.length === 24 || text.length === 20) && text[10] === "T" && text.endsWith("Z")) {
      // The usual form is quicker this way, but the engine lets 30 February pass.
      const native = new Native(text);
      if (native.getUTCDate() === Number(text.slice(8, 10))) return [native.getTime(), 0];
    }
    const iso = ISO.exec(text);
    const rfc = iso ? null : RFC_1123.exec(text.trim());
    let [wall, nanos] = [NaN, 0];
    if (iso) {
      nanos = iso[7] ? Number(iso[7].padEnd(9, "0")) : 0;
      wall = wallOf([+iso[1]!, +iso[2]!, +iso[3]!, +(iso[4] ?? 0), +(iso[5] ?? 0), +(iso[6] ?? 0)]);
    } else if (rfc) {
      const month = MONTHS.match(/.../g)!.indexOf(rfc[3]!) + 1;
      wall = wallOf([+rfc[4]!, month, +rfc[2]!, +rfc[5]!, +rfc[6]!, +(rfc[7] ?? 0)]);
      if (rfc[1] && !new Native(wall).toUTCString().startsWith(rfc[1])) return null;
    } else if (/\b\d{4}\b/.test(text) && MONTHS.match(/.../g)!.some((month) => text.includes(month))) {
      wall = Native.parse(text);
    }
    if (Number.isNaN(wall)) return null;
    try {
      return [inZone(wall, (iso ?? rfc)?.[8]) + Math.floor(nanos / 1e6), nanos % 1e6];
    } catch (error) {
      if (!String(error).includes("is not a time zone")) throw error;
      return null;
    }
  }

  function instantOf(args: unknown[]): Instant {
    const first = args[0];
    if (args.length === 0) return [Native.now(), 0];
    if (typeof first === "string" && args.length === 1)
      return read(first) ?? fail(`"${first}" is not a date in ISO 8601 or RFC 1123; give its pattern too`);
    if (args.length === 1) return [whole(first), 0];
    const [, pattern, locale, zone] = args;
    if (typeof pattern === "string" && !/^\d+$/.test(pattern) && args.length <= 4) {
      const instant = ask("parseDate", String(first), pattern, locale, zone) as Instant | null;
      return instant ?? fail(`"${String(first)}" is not a date of the pattern "${pattern}"`);
    }
    const last = args.at(-1);
    const hasZone = args.length > 3 && (last === null || (typeof last === "string" && !/^\d+$/.test(last)));
    const fields = (hasZone ? args.slice(0, -1) : args).map(whole);
    if (fields.length < 3 || fields.length > 7)
      fail("a date takes a year, month and day, then a time and a zone");
    return [inZone(checkedWall(withCentury(fields)), hasZone ? (last as string) : undefined), 0];
  }

  /** Options are a zone's name, or a map, or its JSON. */
  function format(date: Date, locale: unknown, given: unknown, styles: TbelMap, mayChoose = false): unknown {
    const isZone = typeof given === "string" && !given.trim().startsWith("{");
    const options = (isZone ? { timeZone: given } : JSON.parse((given ?? {}) as string)) as TbelMap;
    const how: TbelMap = { ...styles, timeZone: options.timeZone, pattern: options.pattern };
    for (const key of Object.keys(options)) {
      if (!/^(timeZone|pattern|dateStyle|timeStyle)$/.test(key)) fail(`"${key}" is not an option of a date`);
      if (!mayChoose || !styles[key] || !options[key]) continue;
      how[key] = String(options[key] as string).toLowerCase();
      if (!/^(full|long|medium|short)$/.test(how[key] as string))
        fail(`${key} is full, long, medium or short`);
    }
    return ask("formatDate", date.$$time, date.$$nanos, locale, how);
  }

  class Date {
    // TBEL cannot spell these names.
    $$time: number;
    $$nanos: number;

    constructor(...args: unknown[]) {
      const instant = instantOf(args);
      this.$$time = instant[0];
      this.$$nanos = instant[1];
    }

    static now(): number {
      return Native.now();
    }

    /** As in ThingsBoard, -1 stands for text that is no date. */
    static parse(text: unknown, pattern?: string): number {
      const instant =
        pattern === undefined ? read(String(text)) : ask("parseDateLeniently", String(text), pattern);
      return (instant as Instant | null)?.[0] ?? -1;
    }

    static UTC(...args: unknown[]): number {
      const [year, month, day, ...time] = args.map(whole);
      return checkedWall(withCentury([year || 1899, month || 12, day || 31, ...time]));
    }

    getTime(): number {
      return this.$$time;
    }

    toISOString(): string {
      const digits =
        new Native(this.$$time).toISOString().slice(0, -1) + String(this.$$nanos).padStart(6, "0");
      return `${digits.replace(/\.0{9}$|(?<=\.\d{3})0{6}$|(?<=\.\d{6})000$/, "")}Z`;
    }
  }

  function fieldsOf({ $$time }: Date): number[] {
    const native = new Native($$time) as unknown as Record<string, () => number>;
    return FIELDS.map((field, at) => native[`getUTC${field}`]!() + (at === 1 ? 1 : 0));
  }

  function move(date: Date, time: number, nanos = date.$$nanos): Date {
    date.$$time = whole(time + Math.floor(nanos / 1e6));
    date.$$nanos = ((nanos % 1e6) + 1e6) % 1e6;
    return date;
  }

  function setFields(date: Date, from: number, values: unknown[]): void {
    const end = from + values.length;
    if (end === from || end > (from < 3 ? 3 : 7))
      fail(`set${FIELDS[from]} cannot take ${values.length} values`);
    const fields = fieldsOf(date);
    fields.splice(from, values.length, ...values.map(whole));
    // A day that was not given runs over into the next month.
    const extraDays = end < 3 ? fields.splice(2, 1, 1)[0]! - 1 : 0;
    move(date, checkedWall(fields) + extraDays * 86_400_000, end === 7 ? 0 : date.$$nanos);
  }

  function addMonths(date: Date, months: number): Date {
    const [year = 0, month = 0, day = 0] = fieldsOf(date);
    const landed = midnight(year, month + months, Math.min(day, daysIn(year, month + months)));
    return move(date, date.$$time + landed - midnight(year, month, day));
  }

  const [DATE, TIME] = [{ dateStyle: "short" }, { timeStyle: "medium" }];
  const methods: Record<string, (date: Date, ...args: unknown[]) => unknown> = {
    parseSecond: (date) => Math.floor(date.$$time / 1000),
    setTime: (date, time) => void move(date, whole(time), 0),
    getTimezoneOffset: () => 0,
    getLocaleZoneOffset: () => "Z",
    addYears: (date, years) => addMonths(date, whole(years) * 12),
    addMonths: (date, months) => addMonths(date, whole(months)),
    addNanos: (date, nanos) => move(date, date.$$time, date.$$nanos + whole(nanos)),
    toJSON: (date) => date.toISOString(),
    toString: (date: Date, locale?: unknown, options?: unknown) =>
      format(date, locale, options, { dateStyle: "full", timeStyle: "full" }),
    toDateString: (date, locale = "UTC", options) => format(date, locale, options, { dateStyle: "full" }),
    toTimeString: (date, locale, options) => format(date, locale, options, { timeStyle: "full" }),
    toUTCString: (date, locale = "UTC") => format(date, locale, null, { dateStyle: "full", ...TIME }),
    toLocaleString: (date: Date, locale: unknown = "UTC", options?: unknown) =>
      format(date, locale, options, { ...DATE, ...TIME }, true),
    toLocaleDateString: (date, locale = "UTC", options) =>
      format(date, locale, options, options === undefined ? { dateStyle: "full" } : DATE, true),
    toLocaleTimeString: (date, locale, options) => format(date, locale, options, TIME, true),
  };
  for (const name of ["valueOf", "parseSecondMilli"]) methods[name] = (date) => date.$$time;
  const units = { Weeks: 604_800_000, Days: 86_400_000, Hours: 3_600_000, Minutes: 60_000, Seconds: 1000 };
  for (const [name, ms] of Object.entries(units))
    methods[`add${name}`] = (date, amount) => move(date, date.$$time + whole(amount) * ms);
  for (const zone of ["", "UTC"]) {
    methods[`get${zone}Day`] = (date) => new Native(date.$$time).getUTCDay() || 7;
    FIELDS.forEach((field, at) => {
      const get = (Native.prototype as unknown as Record<string, () => number>)[`getUTC${field}`]!;
      methods[`get${zone}${field}`] = (date) => get.call(new Native(date.$$time)) + (at === 1 ? 1 : 0);
      methods[`set${zone}${field}`] = (date, ...values) => setFields(date, at, values);
    });
  }
  for (const [name, method] of Object.entries(methods)) {
    (Date.prototype as unknown as TbelMap)[name] = function (this: Date, ...args: unknown[]) {
      return method(this, ...args);
    };
  }
  Object.assign(globalThis, { Date });
}
