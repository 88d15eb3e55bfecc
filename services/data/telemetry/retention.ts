import { bareArray, type Sql } from "../../../platform/postgres/database.js";

export const NEVER = Number.MAX_SAFE_INTEGER;

const LONGEST_TTL_SECONDS = 100 * 366 * 86_400;

/**
 * When a point that is written `now` goes; a TTL of 0 is never. The time is rounded up by at most an
 * eighth of the TTL, so that points share a few expiries, each a partition that is dropped whole.
 */
export function expiryOf(ttlSeconds: number, now: number): number {
  if (!(ttlSeconds > 0 && ttlSeconds <= LONGEST_TTL_SECONDS)) return NEVER;
  const stepMs = 1000 * 2 ** Math.max(0, Math.floor(Math.log2(ttlSeconds / 8)));
  return Math.ceil((now + ttlSeconds * 1000) / stepMs) * stepMs;
}

/** In days; 0 is forever. */
export async function tenantRetention(sql: Sql, tenantId: string): Promise<number> {
  const [row] = await sql.query<{ days: number }>("SELECT days FROM tenant_retention WHERE tenant_id = $1", [
    tenantId,
  ]);
  return row?.days ?? 0;
}

export async function setTenantRetention(sql: Sql, tenantId: string, days: number): Promise<void> {
  await sql.query(
    "INSERT INTO tenant_retention VALUES ($1, $2) ON CONFLICT (tenant_id) DO UPDATE SET days = excluded.days",
    [tenantId, days],
  );
}

export interface Destination {
  id: string;
  /** Of its profile, or else its tenant. */
  retentionDays: number;
  slot: number;
}

/**
 * Those of `ids` that still exist, in the order of the indexes that will be written. They, and the open
 * slot, stay until the transaction ends.
 */
export function holdDestinations(transaction: Sql, ids: string[]): Promise<Destination[]> {
  return transaction.query<Destination>(
    `SELECT entity.id, (SELECT telemetry_open_slot()) AS slot,
       coalesce((profile.details #>> '{profileData,configuration,retentionDays}')::float8, days, 0) AS "retentionDays"
     FROM entity LEFT JOIN device ON device.id = entity.id AND device.id = ANY($1)
       LEFT JOIN device_profile profile ON profile.id = device.profile_id
       LEFT JOIN tenant_retention retention ON retention.tenant_id = entity.tenant_id
     WHERE entity.id = ANY($1) ORDER BY entity.id FOR KEY SHARE OF entity`,
    [bareArray(ids)],
  );
}
