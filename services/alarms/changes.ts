import { notFound } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { Overtaken } from "../../platform/postgres/errors.js";
import { Change } from "../entities/change.js";
import { deleteEntity, describeEntity } from "../entities/entities.js";
import type { Cause } from "../entities/events.js";
import { readFields } from "../entities/fields.js";
import { holdEntities } from "../entities/held.js";
import { writeNow } from "../entities/reports.js";
import { type Alarm, ALARMS, findActiveAlarm, getAlarm } from "./alarm.js";
import { readAssignees, refusalOfAssignee } from "./assignees.js";
import { alarmEvent } from "./events.js";
import { type AlarmUpdate, AlarmWrites, type NewAlarm, type Occasion, type SavedAlarm } from "./writes.js";

export type { AlarmUpdate, NewAlarm, SavedAlarm } from "./writes.js";

/** Creates an alarm, or updates the originator's uncleared one of this type. */
export async function raiseAlarm(transaction: Sql, fields: NewAlarm, cause?: Cause): Promise<SavedAlarm> {
  const change = Change.within(transaction, cause);
  const { originator } = fields;
  const [held] = await holdEntities(change, originator.tenantId, [originator]);
  if (!held) throw notFound(describeEntity(originator.entityType, originator.id));
  const active = await findActiveAlarm(change, originator, fields.type);
  const occasion = { names: held, cause: change.cause };
  return write(change, (writes) =>
    active ? writes.update(active, fields, occasion) : writes.raise(held, fields, occasion),
  ).catch((error: unknown) =>
    error instanceof Overtaken ? raiseAlarm(change, fields) : Promise.reject(error),
  );
}

/** `before` was read with a lock, in this transaction. */
export async function updateAlarm(
  transaction: Sql,
  before: Alarm,
  fields: AlarmUpdate,
  cause?: Cause,
): Promise<SavedAlarm> {
  const change = Change.within(transaction, cause);
  // The whole row is written, and the caller may have changed it since.
  const current = await getAlarm(change, before.id, { isLocked: true });
  const occasion = await occasionOf(change, current);
  return write(change, (writes) => writes.update(current, fields, occasion));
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
export async function clearAlarm(
  transaction: Sql,
  id: string,
  details?: unknown,
  cause?: Cause,
  ts?: number,
): Promise<Alarm | undefined> {
  const change = Change.within(transaction, cause);
  const [before] = await ALARMS.where(change, "alarm.id = $1 FOR NO KEY UPDATE OF alarm", [id]);
  if (!before) return undefined;
  const occasion = await occasionOf(change, before);
  return write(change, (writes) => writes.clear(before, { details, ts }, occasion));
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
    const [user] = (await readAssignees(change, [userId])).values();
    const refusal = alarm.assigneeId !== userId && refusalOfAssignee(alarm, userId, user);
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

async function write<T>(change: Change, work: (writes: AlarmWrites) => T): Promise<T> {
  let result!: T;
  await writeNow(change, (report) => {
    const writes = new AlarmWrites(report);
    result = work(writes);
    return [writes];
  });
  return result;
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
  await change.report([alarmEvent(type, alarm, (await occasionOf(change, alarm)).names)]);
}

async function occasionOf(change: Change, { originator }: Alarm): Promise<Occasion> {
  const fields = await readFields(change, [originator], ["name", "label", "type"]);
  return { names: fields.get(originator.id) ?? {}, cause: change.cause };
}
