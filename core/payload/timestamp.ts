import { GatewayError, quoted } from "../errors.js";
import { displayText } from "../json/stringify.js";
import { type JsonValue, numberOf } from "../json/value.js";
import type { Notify } from "./notice.js";

// The range is narrower than a factor of 1000, so at most one unit puts a number inside it.
const PLAUSIBLE_FROM = Date.UTC(2000, 0, 1);
const PLAUSIBLE_UNTIL = Date.UTC(2200, 0, 1);
const LARGEST_DATE = 8.64e15;
const ISO_WITH_ZONE =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)$/i;

export const isPlausible = (ms: number): boolean => ms >= PLAUSIBLE_FROM && ms < PLAUSIBLE_UNTIL;

/** A device's `ts`, in whole milliseconds. */
export function readTimestamp(value: JsonValue, notify: Notify): number {
  const number = numberOf(value);
  const ms = number === undefined ? fromIso(value) : fromNumber(number, value, notify);
  if (Math.abs(ms) <= LARGEST_DATE) return ms;
  throw new GatewayError("bad_payload", {
    problem: `The ts ${quoted(displayText(value))} is not a time.`,
    fix: "Send milliseconds since 1970, or ISO 8601 with a zone, such as 2026-01-31T12:00:00Z.",
  });
}

function fromNumber(number: number, value: JsonValue, notify: Notify): number {
  if (isPlausible(number)) return Math.floor(number);
  const sent = displayText(value).trim();
  // Nanoseconds do not fit a double: dividing one could land in the next millisecond.
  const divided = (by: number): number =>
    /^\d+$/.test(sent) ? Number(BigInt(sent) / BigInt(by)) : Math.floor(number / by);
  const readings = {
    seconds: Math.round(number * 1e3),
    microseconds: divided(1e3),
    nanoseconds: divided(1e6),
  };
  const scaled = Object.entries(readings).find(([, ms]) => isPlausible(ms));
  if (!scaled) return Math.floor(number);
  const [unit, ms] = scaled;
  notify(
    "ts_scaled",
    `The ts ${sent} was read as ${unit} (${new Date(ms).toISOString()}). Send milliseconds.`,
  );
  return ms;
}

function fromIso(value: JsonValue): number {
  const match = typeof value === "string" && ISO_WITH_ZONE.exec(value.trim());
  if (!match) return NaN;
  const [, date = "", time, seconds = "00", fraction = "", zoneHours = "+00", zoneMinutes = "00"] = match;
  // Date.parse would take 30 February for a day in March.
  if (new Date(date).getUTCDate() !== Number(date.slice(8))) return NaN;
  return Date.parse(
    `${date}T${time}:${seconds}.${fraction.padEnd(3, "0").slice(0, 3)}${zoneHours}:${zoneMinutes}`,
  );
}
