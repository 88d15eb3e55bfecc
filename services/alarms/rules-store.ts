import type { EntityRef } from "../../core/entity.js";
import { bareArray, type Sql } from "../../platform/postgres/database.js";

const ALARMS = "profile.details->'profileData'->'alarms'";
const HAS_ALARMS = `jsonb_typeof(${ALARMS}->0) = 'object'`;

export interface RuledDevice extends EntityRef {
  customerId: string | null;
  name: string;
  label: string | null;
}

export interface RuledProfile {
  name: string;
  /** As they were saved. */
  alarms: unknown;
  devices: RuledDevice[];
}

export async function hasAlarmRules(sql: Sql, tenantId: string): Promise<boolean> {
  const query = `SELECT FROM device_profile profile WHERE tenant_id = $1 AND ${HAS_ALARMS} LIMIT 1`;
  return (await sql.query(query, [tenantId])).length > 0;
}

/** The profiles of these devices that have alarm rules. Their devices cannot be deleted until the transaction ends. */
export function holdRuledProfiles(transaction: Sql, deviceIds: string[]): Promise<RuledProfile[]> {
  return transaction.query(
    `WITH ruled AS MATERIALIZED (
       SELECT id, name, ${ALARMS} AS alarms FROM device_profile profile
       WHERE id IN (SELECT profile_id FROM device WHERE id = ANY($1)) AND ${HAS_ALARMS}
     ), held AS (
       SELECT profile_id, json_build_object('id', device.id, 'entityType', 'DEVICE', 'tenantId', device.tenant_id,
         'customerId', entity.customer_id, 'name', device.name, 'label', device.label) AS device
       FROM device JOIN entity ON entity.id = device.id
       WHERE device.id = ANY($1) AND profile_id = ANY(ARRAY(SELECT id FROM ruled)) FOR KEY SHARE OF entity
     )
     SELECT name, alarms, devices
     FROM ruled JOIN (SELECT profile_id AS id, json_agg(device) AS devices FROM held GROUP BY 1) grouped USING (id)`,
    [bareArray(deviceIds)],
  );
}

/** An endpoint's chain can store for a device of another worker's partition, so each state is locked. */
export async function lockRuleStates<State>(
  transaction: Sql,
  deviceIds: string[],
): Promise<Map<string, State>> {
  const rows = await transaction.query<{ id: string; state: State }>(
    `SELECT device_id AS id, state FROM alarm_rule_state WHERE device_id = ANY($1) ORDER BY 1 FOR NO KEY UPDATE`,
    [bareArray(deviceIds)],
  );
  const states = new Map(rows.map(({ id, state }) => [id, state]));
  if (states.size === deviceIds.length) return states;
  const added = await transaction.query<{ id: string; state: State }>(
    `INSERT INTO alarm_rule_state AS stored SELECT id, tenant_id, '{}' FROM device WHERE id = ANY($1) ORDER BY id
     ON CONFLICT (device_id) DO UPDATE SET state = stored.state RETURNING device_id AS id, state`,
    [bareArray(deviceIds.filter((id) => !states.has(id)))],
  );
  for (const { id, state } of added) states.set(id, state);
  return states;
}

export async function writeRuleStates(
  transaction: Sql,
  states: { id: string; state: unknown }[],
): Promise<void> {
  if (states.length === 0) return;
  await transaction.query(
    `UPDATE alarm_rule_state SET state = given.state
     FROM ROWS FROM (unnest($1::uuid[]), json_array_elements($2)) given (id, state)
     WHERE device_id = id AND device_id = ANY($1)`,
    [bareArray(states.map(({ id }) => id)), JSON.stringify(states.map(({ state }) => state))],
  );
}

/** The devices of these profiles for which a duration or a schedule is being waited for. */
export function readWaitingDevices(
  sql: Sql,
  profileIds: string[],
): Promise<{ id: string; tenantId: string }[]> {
  return sql.query(
    `SELECT device.id, device.tenant_id AS "tenantId" FROM device JOIN alarm_rule_state ON device_id = device.id
     WHERE profile_id = ANY($1) AND state->>'timerAt' IS NOT NULL`,
    [profileIds],
  );
}
