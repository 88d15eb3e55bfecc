import { isDeepStrictEqual } from "node:util";
import type { EntityRef } from "../../core/entity.js";
import { invalid, notFound } from "../../core/errors.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Sql } from "../../platform/postgres/database.js";
import {
  deleteEntity,
  describeEntity,
  type Entity,
  ENTITY_COLUMNS,
  insertEntity,
} from "../entities/entities.js";
import type { Cause } from "../entities/events.js";
import { readFields } from "../entities/fields.js";
import { type Alarm, findActiveAlarm, getAlarm, type Propagation, type Severity } from "./alarm.js";
import { refusalOfAssignee } from "./assignees.js";
import { alarmEvent } from "./events.js";
import { propagate, propagateAnew } from "./propagation.js";
import { Change } from "../entities/change.js";

/** What is left out stays as it is, but `endTs` moves on to now. */
export interface AlarmUpdate {
  severity: Severity;
  details?: unknown;
  endTs?: number | undefined;
  propagation?: Partial<Propagation> | undefined;
}

export interface NewAlarm extends AlarmUpdate {
  originator: EntityRef;
  type: string;
  startTs?: number | undefined;
}

export interface SavedAlarm {
  alarm: Alarm;
  /** "repeated" moved nothing but `endTs`, and raised no event. */
  outcome: "created" | "severityUpdated" | "updated" | "repeated";
}

const NO_PROPAGATION: Propagation = {
  propagate: false,
  propagateRelationTypes: [],
  propagateToOwner: false,
  propagateToTenant: false,
};

/** Creates an alarm, or updates the originator's uncleared one of this type. */
export async function raiseAlarm(transaction: Sql, fields: NewAlarm, cause?: Cause): Promise<SavedAlarm> {
  const change = Change.within(transaction, cause);
  const active = await findActiveAlarm(change, fields.originator, fields.type);
  if (active) return updateAlarm(change, active, fields);
  const id = await insertAlarm(change, fields);
  if (!id) return raiseAlarm(change, fields);
  const alarm = await getAlarm(change, id);
  await propagate(change, alarm);
  await report(change, alarm, "ALARM_CREATED");
  return { alarm, outcome: "created" };
}

/** `before` was read with a lock, in this transaction. */
export async function updateAlarm(
  transaction: Sql,
  before: Alarm,
  fields: AlarmUpdate,
  cause?: Cause,
): Promise<SavedAlarm> {
  const change = Change.within(transaction, cause);
  const propagation = { ...before.propagation, ...fields.propagation };
  const details = stringifyJson(fields.details ?? before.details);
  await change.query(
    "UPDATE alarm SET severity = $2, details = $3, propagation = $4, end_ts = greatest(start_ts, $5) WHERE id = $1",
    [before.id, fields.severity, details, propagation, fields.endTs ?? Date.now()],
  );
  const alarm = await getAlarm(change, before.id);
  const isRerouted = !isDeepStrictEqual(propagation, before.propagation);
  if (isRerouted) await propagateAnew(change, alarm);
  const hasNewSeverity = alarm.severity !== before.severity;
  if (!hasNewSeverity && !isRerouted && isDeepStrictEqual(alarm.details, before.details))
    return { alarm, outcome: "repeated" };
  await report(change, alarm, hasNewSeverity ? "ALARM_SEVERITY_UPDATED" : "ALARM_UPDATED");
  return { alarm, outcome: hasNewSeverity ? "severityUpdated" : "updated" };
}

/** Gives nothing if it was acknowledged already. Without `ts`, it happens now. */
export function acknowledgeAlarm(change: Change, id: string, ts?: number): Promise<Alarm | undefined> {
  return amend(change, {
    set: "ack_ts = coalesce($2, now_ms())",
    where: "ack_ts = 0",
    values: [id, ts || null],
    event: "ALARM_ACK",
  });
}

/** Gives nothing if it was cleared already. Without `details`, they stay; without `ts`, it happens now. */
export function clearAlarm(
  transaction: Sql,
  id: string,
  details?: unknown,
  cause?: Cause,
  ts?: number,
): Promise<Alarm | undefined> {
  const change = Change.within(transaction, cause);
  const set = "clear_ts = coalesce($3, now_ms()), details = coalesce($2, details)";
  const values = [id, details == null ? null : stringifyJson(details), ts || null];
  return amend(change, { set, where: "clear_ts = 0", values, event: "ALARM_CLEAR" });
}

/** With null, to nobody. Gives nothing if that was so already. Refuses a user who cannot see the alarm. */
export async function assignAlarm(
  change: Change,
  id: string,
  userId: string | null,
  ts?: number,
): Promise<Alarm | undefined> {
  if (userId) {
    await getAlarm(change, id, { isLocked: true });
    // Read again, since its customer may have changed while this waited for the lock.
    const alarm = await getAlarm(change, id);
    const refusal = alarm.assigneeId !== userId && (await refusalOfAssignee(change, alarm, userId));
    if (refusal) throw refusal;
  }
  return amend(change, {
    set: "assignee_id = $2, assign_ts = coalesce($3, now_ms())",
    where: "assignee_id IS DISTINCT FROM $2",
    values: [id, userId, ts || null],
    event: userId ? "ALARM_ASSIGNED" : "ALARM_UNASSIGNED",
  });
}

export async function deleteAlarm(change: Change, id: string): Promise<void> {
  const alarm = await getAlarm(change, id, { isLocked: true });
  await deleteEntity(change, alarm);
  await report(change, alarm, "ALARM_DELETE");
}

/**
 * An uncleared alarm goes on being updated, so it follows its originator to a new customer.
 * It is taken from an assignee who then cannot see it.
 */
export async function moveActiveAlarms(
  change: Change,
  originatorId: string,
  customerId: string | null,
): Promise<void> {
  const moved = await change.query<{ id: string }>(
    `UPDATE entity SET customer_id = $2 FROM alarm
     WHERE alarm.id = entity.id AND originator_id = $1 AND clear_ts = 0 RETURNING entity.id`,
    [originatorId, customerId],
  );
  for (const { id } of moved) {
    const alarm = await getAlarm(change, id, { isLocked: true });
    await propagateAnew(change, alarm);
    if (alarm.assigneeId && (await refusalOfAssignee(change, alarm, alarm.assigneeId)))
      await assignAlarm(change, id, null);
  }
}

/** Gives nothing if another transaction has just created the same alarm. */
async function insertAlarm(transaction: Sql, fields: NewAlarm): Promise<string | undefined> {
  const { tenantId, entityType, id: originatorId } = fields.originator;
  if (entityType === "ALARM") throw invalid("An alarm cannot be the originator of an alarm.");
  const [originator] = await transaction.query<Entity>(
    `SELECT ${ENTITY_COLUMNS} FROM entity WHERE id = $1 AND tenant_id = $2 FOR KEY SHARE`,
    [originatorId, tenantId],
  );
  if (!originator) throw notFound(describeEntity(entityType, originatorId));
  const customerId = entityType === "CUSTOMER" ? originatorId : originator.customerId;
  const id = await insertEntity(transaction, "ALARM", { tenantId, customerId });
  const startTs = fields.startTs ?? fields.endTs ?? Date.now();
  const [inserted] = await transaction.query(
    `INSERT INTO alarm (id, tenant_id, originator_id, originator_type, type, severity, start_ts, end_ts, propagation, details)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
     ON CONFLICT (originator_id, type) WHERE clear_ts = 0 DO NOTHING RETURNING id`,
    [
      id,
      tenantId,
      originatorId,
      originator.entityType,
      fields.type,
      fields.severity,
      startTs,
      Math.max(startTs, fields.endTs ?? startTs),
      { ...NO_PROPAGATION, ...fields.propagation },
      stringifyJson(fields.details ?? {}),
    ],
  );
  if (inserted) return id;
  await transaction.query("DELETE FROM entity WHERE id = $1", [id]);
  return undefined;
}

async function amend(
  change: Change,
  { set, where, values, event }: { set: string; where: string; values: unknown[]; event: string },
): Promise<Alarm | undefined> {
  const [changed] = await change.query<{ id: string }>(
    `UPDATE alarm SET ${set} WHERE id = $1 AND ${where} RETURNING id`,
    values,
  );
  if (!changed) return undefined;
  const alarm = await getAlarm(change, changed.id);
  await report(change, alarm, event);
  return alarm;
}

async function report(change: Change, alarm: Alarm, type: string): Promise<void> {
  if (change.cause.isQuiet) return;
  const { originator } = alarm;
  const names = (await readFields(change, [originator], ["name", "label", "type"])).get(originator.id);
  await change.report([alarmEvent(type, alarm, names ?? {})]);
}
