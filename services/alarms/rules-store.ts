import type { Sql } from "../../platform/postgres/database.js";

const ALARMS = "profile.details->'profileData'->'alarms'";
const HAS_ALARMS = `jsonb_typeof(${ALARMS}->0) = 'object'`;

export interface RuledProfile {
  /** As they were saved. */
  alarms: unknown;
  deviceIds: string[];
}

export async function hasAlarmRules(sql: Sql, tenantId: string): Promise<boolean> {
  const query = `SELECT FROM device_profile profile WHERE tenant_id = $1 AND ${HAS_ALARMS} LIMIT 1`;
  return (await sql.query(query, [tenantId])).length > 0;
}

/** The profiles of these devices that have alarm rules. */
export function readRuledProfiles(sql: Sql, deviceIds: string[]): Promise<RuledProfile[]> {
  return sql.query(
    `SELECT ${ALARMS} AS alarms, json_agg(device.id) AS "deviceIds"
     FROM device JOIN device_profile profile ON profile.id = profile_id
     WHERE device.id = ANY($1) AND ${HAS_ALARMS} GROUP BY profile.id`,
    [deviceIds],
  );
}
