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

/** A profile's devices come as columns, since an object for each costs PostgreSQL more than finding it. */
interface ProfileRow extends Omit<RuledProfile, "devices"> {
  tenantId: string;
  ids: string[];
  customerIds: (string | null)[];
  names: string[];
  labels: (string | null)[];
}

/** The profiles of these devices that have alarm rules. Their devices cannot be deleted until the transaction ends. */
export async function holdRuledProfiles(transaction: Sql, deviceIds: string[]): Promise<RuledProfile[]> {
  const rows = await transaction.query<ProfileRow>(
    `WITH asked AS MATERIALIZED (
       SELECT id, profile_id, name, label FROM device WHERE id = ANY($1)
     ), ruled AS MATERIALIZED (
       SELECT id, tenant_id, name, ${ALARMS} AS alarms FROM device_profile profile
       WHERE id = ANY(ARRAY(SELECT DISTINCT profile_id FROM asked)) AND ${HAS_ALARMS}
     ), held AS (
       SELECT asked.*, entity.customer_id FROM asked JOIN entity ON entity.id = asked.id
       WHERE profile_id = ANY(ARRAY(SELECT id FROM ruled)) FOR KEY SHARE OF entity
     )
     SELECT name, alarms, tenant_id AS "tenantId", ids, "customerIds", names, labels FROM ruled JOIN (
       SELECT profile_id AS id, json_agg(id) AS ids, json_agg(customer_id) AS "customerIds",
         json_agg(name) AS names, json_agg(label) AS labels
       FROM held GROUP BY 1
     ) grouped USING (id)`,
    [bareArray(deviceIds)],
  );
  return rows.map(({ name, alarms, tenantId, ids, customerIds, names, labels }) => ({
    name,
    alarms,
    devices: ids.map((id, at) => ({
      id,
      entityType: "DEVICE",
      tenantId,
      customerId: customerIds[at] ?? null,
      name: names[at]!,
      label: labels[at] ?? null,
    })),
  }));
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
  // One to a line, since PostgreSQL would parse a JSON array twice. JSON holds no raw line break.
  await transaction.query(
    `UPDATE alarm_rule_state SET state = given.state::json
     FROM unnest($1::uuid[], string_to_array($2, chr(10))) given (id, state)
     WHERE device_id = id AND device_id = ANY($1)`,
    [bareArray(states.map(({ id }) => id)), states.map(({ state }) => JSON.stringify(state)).join("\n")],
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
