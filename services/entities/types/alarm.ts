import {
  AlarmJson,
  type AlarmStatus,
  type AlarmTimes,
  type Propagation,
  SEVERITIES,
  type Severity,
} from "../../../core/contracts/alarms.js";
import type { EntityRef } from "../../../core/entity.js";
import { parseJson } from "../../../core/json/parse.js";
import type { JsonValue } from "../../../core/json/value.js";
import type { Entity } from "../entities.js";
import { entityId } from "../json.js";
import { defineEntity } from "../table.js";

export interface Alarm extends Entity, AlarmTimes {
  originator: EntityRef;
  type: string;
  severity: Severity;
  assigneeId: string | null;
  propagation: Propagation;
  details: JsonValue;
}

export const statusOf = ({ clearTs, ackTs }: Alarm): AlarmStatus =>
  `${clearTs ? "CLEARED" : "ACTIVE"}_${ackTs ? "ACK" : "UNACK"}`;

/** Written out, since a chain may ask for it with each reading, and spreading costs many times as much. */
export function alarmJson(alarm: Alarm): AlarmJson {
  const { type, originator, ackTs, clearTs, propagation } = alarm;
  return {
    id: entityId("ALARM", alarm.id),
    createdTime: alarm.createdTime,
    tenantId: entityId("TENANT", alarm.tenantId),
    version: alarm.version,
    customerId: alarm.customerId ? entityId("CUSTOMER", alarm.customerId) : null,
    assigneeId: alarm.assigneeId ? entityId("USER", alarm.assigneeId) : null,
    originator: entityId(originator.entityType, originator.id),
    type,
    name: type,
    severity: alarm.severity,
    acknowledged: ackTs > 0,
    cleared: clearTs > 0,
    status: statusOf(alarm),
    startTs: alarm.startTs,
    endTs: alarm.endTs,
    ackTs,
    clearTs,
    assignTs: alarm.assignTs,
    propagate: propagation.propagate,
    propagateToOwner: propagation.propagateToOwner,
    propagateToTenant: propagation.propagateToTenant,
    propagateRelationTypes: propagation.propagateRelationTypes,
    details: alarm.details,
  };
}

export const STATUS = `CASE WHEN clear_ts = 0 THEN 'ACTIVE_' ELSE 'CLEARED_' END || CASE WHEN ack_ts = 0 THEN 'UNACK' ELSE 'ACK' END`;

export const ALARMS = defineEntity({
  entityType: "ALARM",
  table: "alarm",
  columns: `alarm.type, severity, assignee_id AS "assigneeId",
    json_build_object('tenantId', alarm.tenant_id, 'entityType', originator_type, 'id', originator_id) AS originator,
    start_ts AS "startTs", end_ts AS "endTs", ack_ts AS "ackTs", clear_ts AS "clearTs", assign_ts AS "assignTs",
    propagation, alarm.details::text`,
  // `details` is read as text, so that its numbers stay exact.
  decode: (row: Alarm & { details: string }) => ({ ...row, details: parseJson(row.details) }),
  nameColumn: "type",
  sortable: {
    startTs: "start_ts",
    endTs: "end_ts",
    ackTs: "ack_ts",
    clearTs: "clear_ts",
    type: "alarm.type",
    severity: `array_position('{${SEVERITIES.join()}}'::text[], severity)`,
    status: STATUS,
  },
  fields: { name: "of_alarm.type", type: "of_alarm.type" },
  access: { customerUsers: "changeOwn" },
  json: AlarmJson,
  toJson: alarmJson,
});
