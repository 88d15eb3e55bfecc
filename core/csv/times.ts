import type { Zone } from "luxon";
import { type GatewayError, invalid, quoted } from "../errors.js";
import { readTimestamp } from "../payload/timestamp.js";

export type DateOrder = "dmy" | "mdy";

const LONGEST_TIME = 80;
const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
export const AS_EXPORTED = /^([+-]\d\d)?\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
const CLOCK =
  /(?:(?<=\d)T|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT)?\s*(?:([+-])(\d\d?)(?::?(\d\d))?)?$/i;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
const YEAR_FIRST = /^(\d{4})(?:[-/.]\s?(\d\d?)[-/.]\s?(\d\d?)|(\d\d)(\d\d))$/;
const YEAR_LAST = /^(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)$/;
const DAY_AND_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/\s]*([a-z]{3,})\.?[-/,\s]*(\d{4}|\d\d)$/i;
const NAME_AND_DAY = /^([a-z]{3,})\.?[-/\s]*(\d\d?)(?:st|nd|rd|th)?[-/,\s]+(\d{4}|\d\d)$/i;
/** Days since 1899-12-30, as spreadsheets count, from 1982 to 2118. */
const SERIAL_DATE = /^[3-7]\d{4}([.,]\d+)?$/;
const SERIAL_OF_1970 = 25_569;

const notATime = (cell: string): GatewayError =>
  invalid(
    `${quoted(cell)} is not a time.`,
    "Write it like 2026-01-31T12:00:00Z, or as milliseconds since 1970.",
  );

const monthNamed = (name = ""): number =>
  MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;

const fullYear = (year = ""): number =>
  Number(year) + (year.length > 2 ? 0 : Number(year) < 70 ? 2000 : 1900);

const withColons = (cell: string): string =>
  cell.replace(/^(\d{8})[T ]?(\d\d)(\d\d)(\d\d)(?!\d)/, "$1T$2:$3:$4");

const dateOf = (cell: string): string => cell.replace(CLOCK, "").replace(WEEKDAY, "");

/** Reads the times of one file. It learns from all of them whether the day or the month comes first. */
export class TimeReader {
  private readonly shown = new Set<DateOrder>();
  private needsOrder: string | undefined;
  private needsZone: string | undefined;

  constructor(private readonly given: { zone?: Zone | undefined; order?: DateOrder | undefined }) {}

  observe(line: number, cell: string): void {
    if (cell.length >= LONGEST_TIME || AS_EXPORTED.test(cell)) return;
    const [date, first, separator, second] = YEAR_LAST.exec(dateOf(cell)) ?? [];
    if (date && Number(first) !== Number(second))
      this.needsOrder ??= `Line ${line}: The file does not show whether ${quoted(date)} starts with the day or the month.`;
    if (Number(second) > 12 && Number(first) <= 12) this.shown.add("mdy");
    // No country writes the month first with dots.
    else if ((Number(first) > 12 && Number(second) <= 12) || separator === ".") this.shown.add("dmy");
    if (!this.given.zone && !this.needsZone && this.isWithoutZone(cell))
      this.needsZone = `Line ${line}: The time ${quoted(cell)} names no zone.`;
  }

  /** Call it after the last `observe`, before anything is stored. */
  checkSettled(): void {
    if (this.needsOrder && !this.order)
      throw invalid(this.needsOrder, "Say which with --date-order dmy or --date-order mdy.");
    if (this.needsZone)
      throw invalid(this.needsZone, "Give one, such as --time-zone UTC or --time-zone Europe/Berlin.");
  }

  /** In ms. */
  read(cell: string): number {
    if (cell.length >= LONGEST_TIME) throw notATime(cell);
    const exported = AS_EXPORTED.test(cell) ? new Date(cell) : undefined;
    if (exported?.toJSON() === cell) return exported.getTime();
    if (SERIAL_DATE.test(cell)) {
      const days = Number(cell.replace(",", ".")) - SERIAL_OF_1970;
      return this.inZone(cell, Math.round(days * 86_400) * 1000);
    }
    if (/^[\d.,]+e\+?\d+$/i.test(cell))
      throw invalid(
        `The time ${quoted(cell)} has lost its last digits.`,
        "Format the column as a whole number and save again.",
      );
    if (/^(\d{9,10}|\d{12,13}|\d{15,19})([.,]\d+)?$/.test(cell))
      return readTimestamp(cell.replace(",", "."), () => undefined);
    return this.readWritten(cell);
  }

  private get order(): DateOrder | undefined {
    return this.given.order ?? (this.shown.size === 1 ? [...this.shown][0] : undefined);
  }

  private isWithoutZone(cell: string): boolean {
    const written = withColons(cell);
    const [utc, sign] = CLOCK.exec(written)?.slice(6) ?? [];
    return SERIAL_DATE.test(cell) || (!utc && !sign && this.readDate(dateOf(written)) !== undefined);
  }

  private readWritten(cell: string): number {
    const written = withColons(cell);
    const [, hour = "0", minute = "0", second = "0", fraction = "", half, utc, sign, hours, minutes = "0"] =
      CLOCK.exec(written) ?? [];
    const [year, month, day] = this.readDate(dateOf(written)) ?? [NaN, NaN, NaN];
    const midnight = new Date(Date.UTC(year, month - 1, day));
    const isReal = midnight.getUTCMonth() === month - 1 && midnight.getUTCFullYear() === year;
    if (!isReal || Number(hour) > (half ? 12 : 23) || Number(minute) > 59 || Number(second) > 59)
      throw notATime(cell);
    const hourOfDay = half ? (Number(hour) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : Number(hour);
    const wall =
      midnight.getTime() +
      (hourOfDay * 60 + Number(minute)) * MINUTE_MS +
      Number(second + fraction.padEnd(3, "0").slice(0, 3));
    if (sign) return wall - Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS;
    return utc ? wall : this.inZone(cell, wall);
  }

  private readDate(date: string): [year: number, month: number, day: number] | undefined {
    let parts;
    if ((parts = YEAR_FIRST.exec(date)))
      return [Number(parts[1]), Number(parts[2] ?? parts[4]), Number(parts[3] ?? parts[5])];
    if ((parts = DAY_AND_NAME.exec(date)))
      return [fullYear(parts[3]), monthNamed(parts[2]), Number(parts[1])];
    if ((parts = NAME_AND_DAY.exec(date)))
      return [fullYear(parts[3]), monthNamed(parts[1]), Number(parts[2])];
    if (!(parts = YEAR_LAST.exec(date))) return undefined;
    const [year, first, second] = [fullYear(parts[4]), Number(parts[1]), Number(parts[3])];
    return this.order === "mdy" ? [year, first, second] : [year, second, first];
  }

  private inZone(cell: string, wall: number): number {
    const { zone } = this.given;
    if (!zone) throw notATime(cell);
    const [only, another] = [...new Set([zone.offset(wall - DAY_MS), zone.offset(wall + DAY_MS)])]
      .filter((offset, _, all) => all.length === 1 || zone.offset(wall - offset * MINUTE_MS) === offset)
      .map((offset) => wall - Math.round(offset * MINUTE_MS));
    if (only !== undefined && another === undefined) return only;
    throw invalid(
      `The time ${quoted(cell)} ${only === undefined ? "does not exist" : "comes twice"} in ${zone.name}, where the clocks change.`,
      "Add its offset, such as +01:00.",
    );
  }
}
