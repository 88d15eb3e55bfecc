import type { Zone } from "luxon";
import { invalid, quoted } from "../errors.js";

/** Takes IANA names, and offsets as Java writes them: Z, +02:00, GMT+2. */
export async function timeZoneNamed(name: string): Promise<Zone> {
  const { Info } = await import("luxon");
  const zone = Info.normalizeZone(name.trim().replace(/^Z$|^(GMT)?(?=[+-]\d)/i, "UTC"));
  if (zone.isValid) return zone;
  throw invalid(`The time zone ${quoted(name)} is not known.`, "Use a name such as Europe/Berlin or UTC.");
}

/** Whether `Intl` knows the name. */
export function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
