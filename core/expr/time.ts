import { quoted } from "../errors.js";
import { fail } from "./values.js";

const NANOSECONDS = { ns: 1, us: 1e3, µs: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 };
const DURATION_PART = /(\d+(?:\.\d+)?)(ns|us|µs|ms|s|m|h)/g;
const ISO_DATE = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/;

/** In nanoseconds, as in Go. */
export function parseDuration(text: string): number {
  if (text.length > 100 || !/^[+-]?#+$|^0$/.test(text.replace(DURATION_PART, "#"))) {
    fail(`${quoted(text)} is not a duration such as "1h30m"`);
  }
  let total = 0;
  for (const [, amount, unit] of text.matchAll(DURATION_PART)) {
    total += Number(amount) * NANOSECONDS[unit as keyof typeof NANOSECONDS];
  }
  return text.startsWith("-") ? -total : total;
}

export function parseDate(text: string): Date {
  const match = ISO_DATE.exec(text);
  const date = new Date(match && !match[1] && text.length > 10 ? `${text}Z` : text);
  return match && !Number.isNaN(date.getTime()) ? date : fail(`${quoted(text)} is not an ISO 8601 date`);
}

export function shifted(date: Date, nanoseconds: number): Date {
  const result = new Date(date.getTime() + nanoseconds / 1e6);
  return Number.isNaN(result.getTime()) ? fail("the date is out of range") : result;
}

/** Go's layouts spell out one reference time. */
function format(date: Date, layout: string): string {
  const iso = date.toISOString();
  const [weekday, , month] = date.toUTCString().split(/,? /);
  const parts: Record<string, string | undefined> = {
    "2006": iso.slice(0, 4),
    "01": iso.slice(5, 7),
    "02": iso.slice(8, 10),
    "06": iso.slice(2, 4),
    "15": iso.slice(11, 13),
    "03": String(date.getUTCHours() % 12 || 12).padStart(2, "0"),
    "04": iso.slice(14, 16),
    "05": iso.slice(17, 19),
    ".000": iso.slice(19, 23),
    "Z07:00": "Z",
    "-07:00": "+00:00",
    "-0700": "+0000",
    MST: "UTC",
    PM: date.getUTCHours() < 12 ? "AM" : "PM",
    Jan: month,
    Mon: weekday,
  };
  return layout.replace(/2006|0[1-6]|15|\.000|Z07:00|-07:?00|MST|PM|Jan|Mon/g, (part) => parts[part] ?? part);
}

export const DATE_METHODS: Record<string, (date: Date, layout: string) => unknown> = {
  Unix: (date) => Math.floor(date.getTime() / 1000),
  UnixMilli: (date) => date.getTime(),
  Year: (date) => date.getUTCFullYear(),
  Month: (date) => date.getUTCMonth() + 1,
  Day: (date) => date.getUTCDate(),
  Weekday: (date) => date.getUTCDay(),
  Hour: (date) => date.getUTCHours(),
  Minute: (date) => date.getUTCMinutes(),
  Second: (date) => date.getUTCSeconds(),
  UTC: (date) => date,
  Format: format,
};

export const DURATION_METHODS: Record<string, number> = {
  Hours: NANOSECONDS.h,
  Minutes: NANOSECONDS.m,
  Seconds: NANOSECONDS.s,
  Milliseconds: NANOSECONDS.ms,
};
