import { displayText } from "../../core/json/stringify.js";
import { type AlarmSchedule, alarmSchedule } from "../../services/alarms/rules.js";
import type { Snapshot } from "./snapshot.js";

const DAY_MS = 86_400_000;

/** An attribute may hold the schedule's fields, as an object or as JSON text. */
function overridden(schedule: AlarmSchedule, attribute: unknown): AlarmSchedule {
  if (attribute == null) return schedule;
  try {
    return alarmSchedule.parse({ ...schedule, ...(JSON.parse(displayText(attribute)) as object) });
  } catch {
    return schedule;
  }
}

/** Whether the rule is in force at the snapshot's time. Hours that end before they start span midnight. */
export async function isInForce(
  given: AlarmSchedule | null | undefined,
  snapshot: Snapshot,
): Promise<boolean> {
  const schedule = given && overridden(given, await snapshot.dynamic(given.dynamicValue));
  if (!schedule || schedule.type === "ANY_TIME") return true;
  const { DateTime } = await import("luxon");
  const { weekday, hour, minute, second, millisecond } = DateTime.fromMillis(snapshot.ts, {
    zone: schedule.timezone,
  });
  const time = ((hour * 60 + minute) * 60 + second) * 1000 + millisecond;
  const today =
    schedule.type === "CUSTOM"
      ? schedule.items.filter(({ enabled, dayOfWeek }) => enabled && dayOfWeek === weekday)
      : [schedule].filter(({ daysOfWeek }) => daysOfWeek.length === 0 || daysOfWeek.includes(weekday));
  return today.some(({ startsOn, endsOn }) => {
    const end = endsOn || DAY_MS;
    return startsOn <= end ? time >= startsOn && time < end : time >= startsOn || time < end;
  });
}
