import { dateFormat, DEFAULT_LOCALE } from "./intl.js";

/** A region of the tz database, or a fixed offset in ms. */
export type Zone = string | number;

const DAY_MS = 86_400_000;

/** Reads `+2`, `-04:30`, `+043056` and the like. */
export function readOffset(text: string): number | undefined {
  const match = /^([+-])(?:(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?|(\d\d)([0-5]\d)([0-5]\d)?)$/.exec(text);
  if (!match) return undefined;
  const [hours = 0, minutes = 0, seconds = 0] = match.slice(2).filter(Boolean).map(Number);
  return hours > 18 ? undefined : (match[1] === "-" ? -1000 : 1000) * (hours * 3600 + minutes * 60 + seconds);
}

export function writeOffset(offset: number, separator = ":"): string {
  const seconds = Math.abs(offset) / 1000;
  const parts = [seconds / 3600, (seconds / 60) % 60, ...(seconds % 60 ? [seconds % 60] : [])];
  const digits = parts.map((part) => String(Math.floor(part)).padStart(2, "0"));
  return (offset < 0 ? "-" : "+") + digits.join(separator);
}

const offsetFormat = (timeZone: string): Intl.DateTimeFormat =>
  dateFormat(DEFAULT_LOCALE, { timeZone, timeZoneName: "longOffset" });

export function readZone(name: string): Zone {
  if (name === "Z" || name === "UT" || name === "UTC") return "UTC";
  const offset = readOffset(name.replace(/^(GMT|UTC?)/, ""));
  if (offset !== undefined) return offset;
  try {
    offsetFormat(name);
    return name;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new Error(`"${name}" is not a time zone; write one such as "Europe/Berlin" or "+02:00"`, {
      cause: error,
    });
  }
}

export function offsetAt(zone: Zone, time: number): number {
  if (typeof zone === "number") return zone;
  if (zone === "UTC") return 0;
  return readOffset(offsetFormat(zone).format(time).split("GMT")[1]!.replace("\u2212", "-")) ?? 0;
}

/** When the zone's clocks show `wall`. As in Java, a repeated time is the first, and a skipped one moves on. */
export function timeOfWall(zone: Zone, wall: number): number {
  const before = offsetAt(zone, wall - DAY_MS);
  const after = offsetAt(zone, wall + DAY_MS);
  if (before === after || offsetAt(zone, wall - before) === before) return wall - before;
  return wall - (offsetAt(zone, wall - after) === after ? after : before);
}

/** Intl's text, in fixed offsets too, which Node 20 does not take. */
export function formatInZone(
  time: number,
  zone: Zone,
  locale: string,
  options: Intl.DateTimeFormatOptions,
): string {
  if (typeof zone === "string") return dateFormat(locale, { ...options, timeZone: zone }).format(time);
  return dateFormat(locale, { ...options, timeZone: "UTC" })
    .formatToParts(time + zone)
    .map(({ type, value }) => (type === "timeZoneName" ? `GMT${writeOffset(zone)}` : value))
    .join("")
    .replaceAll("\u202f", " ");
}
