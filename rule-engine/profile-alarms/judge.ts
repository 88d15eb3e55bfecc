import { isDeepStrictEqual } from "node:util";
import { displayText } from "../../core/json/stringify.js";
import { isJsonObject, type JsonValue } from "../../core/json/value.js";
import { type Alarm, SEVERITIES, type Severity } from "../../services/alarms/alarm.js";
import type { AlarmRule } from "../../services/alarms/rules.js";
import type { RuledDevice } from "../../services/alarms/rules-store.js";
import type { AlarmWrites } from "../../services/alarms/writes.js";
import type { PlannedAlarm, PlannedRule } from "./plan.js";
import { advance, type Occasion } from "./progress.js";
import type { Snapshot } from "./snapshot.js";
import { isOlder, type Moment, type Progress } from "./state.js";

/** The outputs of a `profileAlarms` node, and the metadata key that each sets. */
export const FLAGS = {
  "Alarm Created": "isNewAlarm",
  "Alarm Updated": "isExistingAlarm",
  "Alarm Severity Updated": "isSeverityUpdated",
  "Alarm Cleared": "isClearedAlarm",
};

export interface Verdict {
  alarm: Alarm;
  relation: keyof typeof FLAGS;
  /** Missing when nothing moved but `endTs`. */
  event: string | undefined;
}

const LONGEST_VALUE = 1000;

/** Those of its condition that the rule's text does not quote. */
function raisingValues({ alarmDetails, condition }: AlarmRule, snapshot: Snapshot): JsonValue | undefined {
  const entries = condition.condition
    .filter(({ key }) => key.type !== "CONSTANT" && !alarmDetails?.includes(`\${${key.key}}`))
    .map(({ key }): [string, JsonValue] => {
      const value = snapshot.valueOf(key) ?? null;
      const text = displayText(value);
      return [
        key.key,
        text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE).toWellFormed()}…` : value,
      ];
    });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** `${key}` in the rule's text is the value of a key in its condition. */
function detailsOf(rule: AlarmRule, snapshot: Snapshot, values: JsonValue | undefined): JsonValue {
  const { alarmDetails, dashboardId, condition } = rule;
  const data = alarmDetails?.replace(/\$\{([^{}]+)\}/g, (whole, name: string) => {
    const filter = condition.condition.findLast(({ key }) => key.key === name && key.type !== "CONSTANT");
    return filter ? displayText(snapshot.valueOf(filter.key) ?? "") : whole;
  });
  return {
    ...(data && { data }),
    ...(dashboardId && { dashboardId: dashboardId.id }),
    ...(values !== undefined && { values }),
  };
}

/** The values that raised the alarm stay, so a reading that merely repeats it raises no event. */
function laterDetails({ details }: Alarm, rule: AlarmRule, snapshot: Snapshot): JsonValue {
  if (!rule.alarmDetails && !rule.dashboardId) return details;
  return detailsOf(rule, snapshot, isJsonObject(details) ? details.values : undefined);
}

export interface Hearing extends Occasion {
  device: RuledDevice;
  writes: AlarmWrites;
  /** Present for a reading. */
  moment: Moment | undefined;
}

/** Raises, updates or clears one alarm. The most severe rule that is met wins, and a severity never falls. */
export function judge(
  planned: PlannedAlarm,
  progress: Progress,
  active: Alarm | undefined,
  hearing: Hearing,
): Verdict | undefined {
  const { snapshot, moment, writes, now } = hearing;
  const { raising, clearing } = planned;
  // The rules of one alarm may watch different keys, and one's old reading must not undo another's work.
  const isLate = moment !== undefined && isOlder(moment, progress.decidedAt);
  let met: PlannedRule<Severity> | undefined;
  if (active || !isLate) for (const rule of raising) if (advance(rule, progress, hearing)) met ??= rule;
  const isOver = clearing && !isLate && advance(clearing, progress, hearing);

  let verdict: Verdict | undefined;
  if (met) {
    verdict = raise(planned, met, active, hearing);
    if (verdict && progress.streaks.clear) delete progress.streaks.clear;
  } else if (isOver && active) {
    const details = laterDetails(active, clearing.rule, snapshot);
    const alarm = writes.change(active, { clearTs: now, details });
    verdict = { alarm, relation: "Alarm Cleared", event: "ALARM_CLEAR" };
    progress.streaks = {};
  }
  // With no alarm to clear, no timer is needed to clear it.
  if (!met && (verdict || !active) && progress.due?.clear !== undefined) delete progress.due.clear;
  if (verdict && moment && !isLate) progress.decidedAt = moment;
  return verdict;
}

function raise(
  { type, propagation }: PlannedAlarm,
  { name: severity, rule }: PlannedRule<Severity>,
  active: Alarm | undefined,
  { snapshot, device, writes }: Hearing,
): Verdict | undefined {
  if (active && SEVERITIES.indexOf(severity) > SEVERITIES.indexOf(active.severity)) return undefined;
  const details =
    active?.severity === severity
      ? laterDetails(active, rule, snapshot)
      : detailsOf(rule, snapshot, raisingValues(rule, snapshot));
  if (!active) {
    const { id, tenantId, customerId } = device;
    const fields = { customerId, type, severity, startTs: snapshot.ts, propagation, details };
    const alarm = writes.create({ tenantId, entityType: "DEVICE", id }, fields);
    return { alarm, relation: "Alarm Created", event: "ALARM_CREATED" };
  }
  const endTs = Math.max(active.startTs, snapshot.ts);
  const alarm = writes.change(active, { severity, details, propagation, endTs });
  if (active.severity !== severity)
    return { alarm, relation: "Alarm Severity Updated", event: "ALARM_SEVERITY_UPDATED" };
  const isSame = isEqual(details, active.details) && isEqual(propagation, active.propagation);
  return { alarm, relation: "Alarm Updated", event: isSame ? undefined : "ALARM_UPDATED" };
}

const isEqual = (a: unknown, b: unknown): boolean => a === b || isDeepStrictEqual(a, b);
