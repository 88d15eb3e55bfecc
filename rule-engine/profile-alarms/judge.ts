import { displayText } from "../../core/json/stringify.js";
import type { Message } from "../../core/message.js";
import { findActiveAlarm, SEVERITIES, type Severity } from "../../services/alarms/alarm.js";
import { clearAlarm, raiseAlarm } from "../../services/alarms/changes.js";
import type { AlarmRule, ProfileAlarm } from "../../services/alarms/rules.js";
import type { Batch } from "../batch.js";
import type { Output } from "../node.js";
import { alarmMessage } from "../nodes/parts/alarms.js";
import { causeOf } from "../nodes/parts/changes.js";
import type { Evaluation } from "./progress.js";
import type { Snapshot } from "./snapshot.js";

const UPDATED = ["Alarm Updated", "isExistingAlarm"] as const;

const OUTPUTS = {
  created: ["Alarm Created", "isNewAlarm"],
  severityUpdated: ["Alarm Severity Updated", "isSeverityUpdated"],
  updated: UPDATED,
  repeated: UPDATED,
} as const;

/** `${key}` in the rule's text is the value of a key in its condition. */
async function detailsOf(
  { alarmDetails, dashboardId, condition }: AlarmRule,
  snapshot: Snapshot,
): Promise<unknown> {
  if (!alarmDetails && !dashboardId) return undefined;
  const values = new Map<string, string>();
  for (const { key } of condition.condition)
    if (key.type !== "CONSTANT") values.set(key.key, displayText((await snapshot.valueOf(key)) ?? ""));
  const data = alarmDetails?.replace(/\$\{([^{}]+)\}/g, (whole, key: string) => values.get(key) ?? whole);
  return { ...(data && { data }), ...(dashboardId && { dashboardId: dashboardId.id }) };
}

/** Raises, updates or clears one alarm. The most severe rule that is met wins, and a severity never falls. */
export async function judge(
  { alarmType: type, createRules, clearRule, ...propagation }: ProfileAlarm,
  evaluation: Evaluation,
  { message, snapshot, batch }: { message: Message; snapshot: Snapshot; batch: Batch },
): Promise<Output | undefined> {
  const met: [Severity, AlarmRule][] = [];
  for (const severity of SEVERITIES) {
    const rule = createRules[severity];
    if (rule && (await evaluation.isMet(severity, rule))) met.push([severity, rule]);
  }
  const isOver = clearRule && (await evaluation.isMet("clear", clearRule));
  if (!met[0] && !isOver) return undefined;

  const [{ originator }, { transaction }] = [message, batch];
  const active = await findActiveAlarm(transaction, originator, type);
  if (!met[0]) {
    if (!active || !clearRule) return undefined;
    const alarm = await clearAlarm(
      transaction,
      active.id,
      await detailsOf(clearRule, snapshot),
      causeOf(message, batch),
    );
    return alarm && { relation: "Alarm Cleared", message: alarmMessage(message, alarm, "isClearedAlarm") };
  }
  const [severity, rule] = met[0];
  if (active && SEVERITIES.indexOf(severity) > SEVERITIES.indexOf(active.severity)) return undefined;
  const details = await detailsOf(rule, snapshot);
  const { alarm, outcome } = await raiseAlarm(
    transaction,
    { originator, type, severity, details, propagation, endTs: snapshot.ts },
    causeOf(message, batch),
  );
  const [relation, flag] = OUTPUTS[outcome];
  return { relation, message: alarmMessage(message, alarm, flag) };
}
