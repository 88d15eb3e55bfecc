import { hash } from "node:crypto";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";

/** Only for its tenant: another has its own account there, and must not be able to stop this one's calls. */
export interface HostPause {
  tenantId: string;
  /** See `hostKey`. */
  host: string;
  leftMs: number;
}

/** An address can be a secret. */
export const hostKey = (host: string): string => hash("sha256", host);

export async function addPauses(sql: Sql, pauses: HostPause[]): Promise<void> {
  if (pauses.length === 0) return;
  await sql.query(
    `DELETE FROM host_pause WHERE (tenant_id, host) IN
       (SELECT tenant_id, host FROM host_pause WHERE until < now_ms() FOR UPDATE SKIP LOCKED)`,
  );
  await sql.query(
    `INSERT INTO host_pause SELECT id, decode(host, 'hex'), now_ms() + max(left_ms)
     FROM unnest($1::uuid[], $2::text[], $3::bigint[]) added (id, host, left_ms) JOIN entity USING (id)
     GROUP BY id, host ORDER BY id, host
     ON CONFLICT (tenant_id, host) DO UPDATE SET until = greatest(host_pause.until, excluded.until)`,
    columnsOf(pauses, ["tenantId", "host", "leftMs"]),
  );
}

export function readPauses(sql: Sql, tenantIds: string[]): Promise<HostPause[]> {
  return sql.query(
    `SELECT tenant_id AS "tenantId", encode(host, 'hex') AS host, until - now_ms() AS "leftMs"
     FROM host_pause WHERE tenant_id = ANY($1) AND until > now_ms()`,
    [tenantIds],
  );
}
