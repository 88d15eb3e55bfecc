import type { EntityRef } from "../../core/entity.js";
import { notFound } from "../../core/errors.js";
import { bareArray, type Sql } from "../../platform/postgres/database.js";
import { describeEntity } from "../entities/entities.js";
import { type Alarm, ALARMS } from "../entities/types/alarm.js";

export * from "../../core/contracts/alarms.js";
export * from "../entities/types/alarm.js";

/** With `isLocked`, nobody else can change it until the transaction ends. */
export async function getAlarm(sql: Sql, id: string, { isLocked = false } = {}): Promise<Alarm> {
  const [alarm] = await ALARMS.where(sql, `alarm.id = $1 ${isLocked ? "FOR NO KEY UPDATE OF alarm" : ""}`, [
    id,
  ]);
  if (!alarm) throw notFound(describeEntity("ALARM", id));
  return alarm;
}

/** The originator's one uncleared alarm of this type. Nobody else can change it until the transaction ends. */
export async function findActiveAlarm(
  transaction: Sql,
  originator: EntityRef,
  type: string,
): Promise<Alarm | undefined> {
  const [alarm] = await ALARMS.where(
    transaction,
    "originator_id = $1 AND alarm.tenant_id = $2 AND alarm.type = $3 AND clear_ts = 0 FOR NO KEY UPDATE OF alarm",
    [originator.id, originator.tenantId, type],
  );
  return alarm;
}

/** The uncleared alarms of these originators. Nobody else can change them until the transaction ends. */
export function lockActiveAlarms(transaction: Sql, originatorIds: string[]): Promise<Alarm[]> {
  const clause = "originator_id = ANY($1) AND clear_ts = 0 ORDER BY alarm.id FOR NO KEY UPDATE OF alarm";
  return ALARMS.where(transaction, clause, [bareArray(originatorIds)]);
}
