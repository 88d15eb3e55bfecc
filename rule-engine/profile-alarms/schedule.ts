import { LRUCache } from "lru-cache";
import type { DateTime } from "luxon";
import { displayText } from "../../core/json/stringify.js";
import { type AlarmSchedule, alarmSchedule } from "../../services/alarms/rules.js";
import type { Snapshot } from "./snapshot.js";

export const DAY_MS = 86_400_000;

type Limited = Exclude<AlarmSchedule, { type: "ANY_TIME" }>;

/** From `start` to just before `end`, the rule is in force. */
type Span = [start: number, end: number];

let calendar: typeof DateTime | undefined;

/** Call it before `spansOf`. A server without schedules never loads the library. */
export async function loadCalendar(): Promise<void> {
  calendar ??= (await import("luxon")).DateTime;
}

/** An attribute may hold the schedule's fields, as an object or as JSON text. */
function overridden(schedule: AlarmSchedule, attribute: string): AlarmSchedule {
  if (!attribute) return schedule;
  try {
    return alarmSchedule.parse({ ...schedule, ...(JSON.parse(attribute) as object) });
  } catch {
    return schedule;
  }
}

/** In ms of the day. Hours that end before they start are that day's morning and evening. */
function hoursOn(schedule: Limited, weekday: number): Span[] {
  const items =
    schedule.type === "CUSTOM"
      ? schedule.items.filter(({ enabled, dayOfWeek }) => enabled && dayOfWeek === weekday)
      : [schedule].filter(({ daysOfWeek }) => daysOfWeek.length === 0 || daysOfWeek.includes(weekday));
  return items
    .flatMap(({ startsOn, endsOn }): Span[] => {
      const end = endsOn || DAY_MS;
      return startsOn <= end
        ? [[startsOn, end]]
        : [
            [0, end],
            [startsOn, DAY_MS],
          ];
    })
    .filter(([start, end]) => start < end)
    .sort(([a], [b]) => a - b);
}

/** From a week before `ts` to a week after it, at least. */
function spansAround(schedule: Limited, ts: number): Span[] {
  const spans: Span[] = [];
  const first = calendar!.fromMillis(ts, { zone: schedule.timezone }).startOf("day");
  for (let days = -8; days <= 9; days++) {
    const day = first.plus({ days });
    const onTheClock = (ms: number): number =>
      (ms === DAY_MS
        ? day.plus({ days: 1 }).startOf("day")
        : day.set({
            hour: Math.floor(ms / 3_600_000),
            minute: Math.floor(ms / 60_000) % 60,
            second: Math.floor(ms / 1000) % 60,
            millisecond: ms % 1000,
          })
      ).toMillis();
    for (const [from, to] of hoursOn(schedule, day.weekday)) {
      const [start, end, last] = [onTheClock(from), onTheClock(to), spans.at(-1)];
      if (last && start <= last[1]) last[1] = Math.max(last[1], end);
      else spans.push([start, end]);
    }
  }
  return spans;
}

const ALWAYS: Span[] = [[-Infinity, Infinity]];
const texts = new WeakMap<AlarmSchedule, string>();

/** Time zones are too slow to consult for each reading. */
const known = new LRUCache<string, Span[]>({
  maxSize: 4_000_000,
  sizeCalculation: (spans, key) => key.length + 32 * spans.length,
});

/** When the schedule is in force around `ts`, in order. */
export function spansOf(given: AlarmSchedule | null | undefined, snapshot: Snapshot, ts: number): Span[] {
  if (!given || (given.type === "ANY_TIME" && !given.dynamicValue)) return ALWAYS;
  if (!texts.has(given)) texts.set(given, JSON.stringify(given));
  const [day, attribute] = [Math.floor(ts / DAY_MS), displayText(snapshot.dynamic(given.dynamicValue) ?? "")];
  const key = `${day}${texts.get(given)}${attribute}`;
  let spans = known.get(key);
  if (!spans) {
    const schedule = overridden(given, attribute);
    known.set(key, (spans = schedule.type === "ANY_TIME" ? ALWAYS : spansAround(schedule, day * DAY_MS)));
  }
  return spans;
}
