import type { Page, PageRequest } from "../../core/contracts/page.js";
import type { AlarmInfoJson } from "../../core/contracts/alarms.js";
import type { Sql } from "../../platform/postgres/database.js";
import { EntityFields, readFields } from "../entities/fields.js";
import { entityId } from "../entities/json.js";
import { type Alarm, alarmJson, ALARMS, type AlarmStatus, STATUS } from "./alarm.js";

/** What is left out does not narrow the choice. */
export interface AlarmFilter {
  tenantId: string;
  customerId?: string | undefined;
  /** Its own alarms and those that propagated to it. */
  entityId?: string | undefined;
  statuses?: readonly AlarmStatus[] | undefined;
  severities?: string[] | undefined;
  types?: string[] | undefined;
  assigneeId?: string | undefined;
  /** Both are included, and compared with when the alarm was created. */
  startTime?: number | undefined;
  endTime?: number | undefined;
}

export function listAlarms(sql: Sql, filter: AlarmFilter, request: PageRequest): Promise<Page<Alarm>> {
  const fields = new EntityFields(["DEVICE", "ASSET", "CUSTOMER", "TENANT", "USER"]);
  const originatorName = `(SELECT ${fields.expression("name")} FROM ${fields.from} WHERE entity.id = alarm.originator_id)`;
  const conditions = {
    "entity.tenant_id = ? AND entity.type = 'ALARM'": filter.tenantId,
    "entity.customer_id = ?": filter.customerId,
    "alarm.id IN (SELECT alarm_id FROM alarm_entity WHERE entity_id = ?)": filter.entityId,
    [`(${STATUS}) = ANY(?)`]: filter.statuses,
    "severity = ANY(?)": filter.severities,
    "alarm.type = ANY(?)": filter.types,
    "assignee_id = ?": filter.assigneeId,
    "entity.created_time >= ?": filter.startTime,
    "entity.created_time <= ?": filter.endTime,
  };
  const searchIn = `concat_ws(chr(10), alarm.type, severity, ${originatorName})`;
  return ALARMS.list(sql, conditions, request, { searchIn, sortable: { originatorName } });
}

/** ThingsBoard's AlarmInfo for each. */
export async function alarmInfos(sql: Sql, alarms: Alarm[]): Promise<AlarmInfoJson[]> {
  const assigneeIds = alarms.flatMap(({ assigneeId }) => assigneeId ?? []);
  const originators = await readFields(
    sql,
    alarms.map(({ originator }) => originator),
    ["name", "label", "displayName"],
  );
  const assignees = await new EntityFields(["USER"]).read(sql, assigneeIds, [
    "firstName",
    "lastName",
    "email",
  ]);
  return alarms.map((alarm) => {
    const originator = originators.get(alarm.originator.id);
    return {
      ...alarmJson(alarm),
      originatorName: originator?.name ?? null,
      originatorLabel: originator?.label ?? null,
      originatorDisplayName: originator?.displayName ?? null,
      assignee: alarm.assigneeId
        ? { id: entityId("USER", alarm.assigneeId), ...assignees.get(alarm.assigneeId) }
        : null,
    };
  });
}
