import { z } from "zod";
import { anyJson, bool, EntityId, extended, text, textOrNull, texts, time } from "./common.js";
import { EntityJson } from "./entities.js";

/** Most severe first. */
export const SEVERITIES = ["CRITICAL", "MAJOR", "MINOR", "WARNING", "INDETERMINATE"] as const;
export type Severity = (typeof SEVERITIES)[number];

export const ALARM_STATUSES = ["ACTIVE_UNACK", "ACTIVE_ACK", "CLEARED_UNACK", "CLEARED_ACK"] as const;
export type AlarmStatus = (typeof ALARM_STATUSES)[number];

const propagation = z.object({
  propagate: bool.describe("To all entities that lead to the originator, through any number of relations."),
  propagateRelationTypes: texts.describe("Narrows `propagate`, unless it is empty."),
  propagateToOwner: bool,
  propagateToTenant: bool,
});
export type Propagation = z.infer<typeof propagation>;

const once = time.describe("In milliseconds since 1970; 0 until it happens.");
const times = z.object({ startTs: time, endTs: time, ackTs: once, clearTs: once, assignTs: once });
export type AlarmTimes = z.infer<typeof times>;

export const AlarmJson = extended("Alarm", EntityJson, {
  customerId: EntityId.nullable(),
  assigneeId: EntityId.nullable(),
  originator: EntityId,
  type: text,
  severity: z.enum(SEVERITIES),
  acknowledged: bool,
  cleared: bool,
  status: z.enum(ALARM_STATUSES),
  ...times.shape,
  ...propagation.shape,
  details: anyJson,
});
export type AlarmJson = z.infer<typeof AlarmJson>;

const assignee = z.object({ firstName: textOrNull, lastName: textOrNull, email: textOrNull });

export const AlarmInfoJson = extended("AlarmInfo", AlarmJson, {
  originatorName: textOrNull,
  originatorLabel: textOrNull,
  originatorDisplayName: textOrNull,
  assignee: assignee.partial().extend({ id: EntityId }).nullable(),
});
export type AlarmInfoJson = z.infer<typeof AlarmInfoJson>;
