import type { EntityRef } from "../../core/entity.js";
import { notFound } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import type { Sql } from "../../platform/postgres/database.js";
import { describeEntity, type Entity, ENTITY_COLUMNS } from "../entities/entities.js";
import { entityId, entityJson } from "../entities/json.js";

/** Most severe first. */
export const SEVERITIES = ["CRITICAL", "MAJOR", "MINOR", "WARNING", "INDETERMINATE"] as const;

export const ALARM_STATUSES = ["ACTIVE_UNACK", "ACTIVE_ACK", "CLEARED_UNACK", "CLEARED_ACK"] as const;

export type Severity = (typeof SEVERITIES)[number];

export type AlarmStatus = (typeof ALARM_STATUSES)[number];

export interface Propagation {
  /** To all entities that lead to the originator, through any number of relations. */
  propagate: boolean;
  /** Narrows `propagate`, unless it is empty. */
  propagateRelationTypes: string[];
  propagateToOwner: boolean;
  propagateToTenant: boolean;
}

export interface Alarm extends Entity {
  originator: EntityRef;
  type: string;
  severity: Severity;
  assigneeId: string | null;
  startTs: number;
  endTs: number;
  /** This and the next two are 0 until it happens. */
  ackTs: number;
  clearTs: number;
  assignTs: number;
  propagation: Propagation;
  details: JsonValue;
}

/** Has `details` as text, so that its numbers stay exact. */
export type AlarmRow = Alarm & { details: string };

export const ALARM_COLUMNS = `${ENTITY_COLUMNS}, alarm.type, severity, assignee_id AS "assigneeId",
  json_build_object('tenantId', alarm.tenant_id, 'entityType', originator_type, 'id', originator_id) AS originator,
  start_ts AS "startTs", end_ts AS "endTs", ack_ts AS "ackTs", clear_ts AS "clearTs", assign_ts AS "assignTs",
  propagation, alarm.details::text`;
export const ALARM_FROM = "alarm JOIN entity ON entity.id = alarm.id";

export const alarmOf = (row: AlarmRow): Alarm => ({ ...row, details: parseJson(row.details) });

export const statusOf = ({ clearTs, ackTs }: Alarm): AlarmStatus =>
  `${clearTs ? "CLEARED" : "ACTIVE"}_${ackTs ? "ACK" : "UNACK"}`;

export function alarmJson(alarm: Alarm): object {
  const { type, severity, originator, startTs, endTs, ackTs, clearTs, assignTs, details } = alarm;
  return {
    ...entityJson(alarm),
    customerId: alarm.customerId && entityId("CUSTOMER", alarm.customerId),
    assigneeId: alarm.assigneeId && entityId("USER", alarm.assigneeId),
    originator: entityId(originator.entityType, originator.id),
    type,
    name: type,
    severity,
    acknowledged: ackTs > 0,
    cleared: clearTs > 0,
    status: statusOf(alarm),
    startTs,
    endTs,
    ackTs,
    clearTs,
    assignTs,
    ...alarm.propagation,
    details,
  };
}

async function selectAlarm(sql: Sql, where: string, values: unknown[]): Promise<Alarm | undefined> {
  const [row] = await sql.query<AlarmRow>(
    `SELECT ${ALARM_COLUMNS} FROM ${ALARM_FROM} WHERE ${where}`,
    values,
  );
  return row && alarmOf(row);
}

/** With `isLocked`, nobody else can change it until the transaction ends. */
export async function getAlarm(sql: Sql, id: string, { isLocked = false } = {}): Promise<Alarm> {
  const alarm = await selectAlarm(sql, `alarm.id = $1 ${isLocked ? "FOR NO KEY UPDATE OF alarm" : ""}`, [id]);
  if (!alarm) throw notFound(describeEntity("ALARM", id));
  return alarm;
}

/** The originator's one uncleared alarm of this type. Nobody else can change it until the transaction ends. */
export function findActiveAlarm(
  transaction: Sql,
  originator: EntityRef,
  type: string,
): Promise<Alarm | undefined> {
  return selectAlarm(
    transaction,
    "originator_id = $1 AND alarm.tenant_id = $2 AND alarm.type = $3 AND clear_ts = 0 FOR NO KEY UPDATE OF alarm",
    [originator.id, originator.tenantId, type],
  );
}
