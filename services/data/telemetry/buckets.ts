import { invalid } from "../../../core/errors.js";
import { timeZoneNamed } from "../../../core/time/zone.js";
import type { TimeRange } from "./pages.js";

/** Gives the bucket that a time of the range is in. */
export type Buckets = (ts: number) => TimeRange;

export const CALENDAR_INTERVALS = ["DAY", "WEEK", "WEEK_ISO", "MONTH", "QUARTER"] as const;

export type CalendarInterval = (typeof CALENDAR_INTERVALS)[number];

export const INTERVAL_TYPES = ["MILLISECONDS", ...CALENDAR_INTERVALS] as const;

/** How a user wants a range divided. */
export interface Intervals {
  intervalType: (typeof INTERVAL_TYPES)[number];
  /** In ms; the calendar's types ignore it. */
  interval: number;
  timeZone: string;
}

export const MOST_BUCKETS = 700;

export const tooManyBuckets = (): Error =>
  invalid(`The range holds more than ${MOST_BUCKETS} intervals.`, "Use a longer interval.");

export function steppedBuckets(range: TimeRange, intervalMs: number): Buckets {
  return (ts) => {
    // The distance from the start may be past 2^53.
    const startTs = ts - Number((BigInt(ts) - BigInt(range.startTs)) % BigInt(intervalMs));
    return { startTs, endTs: Math.min(startTs + intervalMs, range.endTs) };
  };
}

/** For a user's range. As in ThingsBoard, an interval counts as at least a second. */
export function limitedBuckets(range: TimeRange, intervalMs: number): Buckets {
  if ((range.endTs - range.startTs) / Math.max(intervalMs, 1000) > MOST_BUCKETS) throw tooManyBuckets();
  return steppedBuckets(range, intervalMs);
}

/** The first and the last are cut at the range's ends. A WEEK starts on Sunday, a WEEK_ISO on Monday. */
export async function calendarBuckets(
  range: TimeRange,
  interval: CalendarInterval,
  timeZone: string,
): Promise<Buckets> {
  const { DateTime } = await import("luxon");
  const zone = await timeZoneNamed(timeZone);
  const unit = ({ DAY: "day", WEEK: "week", WEEK_ISO: "week", MONTH: "month", QUARTER: "quarter" } as const)[
    interval
  ];
  const days = interval === "WEEK" ? 1 : 0;
  const buckets: TimeRange[] = [];
  for (let { startTs } = range; startTs < range.endTs;) {
    const next = DateTime.fromMillis(startTs, { zone })
      .plus({ days })
      .startOf(unit)
      .plus({ [unit]: 1 });
    // Where summer time starts at midnight, that day starts at 1:00; the next bucket's must not.
    const endTs = Math.min(next.minus({ days }).startOf("day").toMillis(), range.endTs);
    if (!(endTs > startTs) || buckets.push({ startTs, endTs }) > MOST_BUCKETS) throw tooManyBuckets();
    startTs = endTs;
  }
  return (ts) => buckets.find(({ endTs }) => ts < endTs)!;
}

/** An interval of 0 ms asks for raw points, as in ThingsBoard. */
export const dividesRange = ({ intervalType, interval }: Intervals): boolean =>
  intervalType !== "MILLISECONDS" || interval > 0;

export async function bucketsOf(range: TimeRange, intervals: Intervals): Promise<Buckets> {
  const { intervalType, interval, timeZone } = intervals;
  return intervalType === "MILLISECONDS"
    ? limitedBuckets(range, interval)
    : calendarBuckets(range, intervalType, timeZone);
}
