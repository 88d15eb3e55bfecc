import { createHash } from "node:crypto";
import type { Sql } from "../../../platform/postgres/database.js";

const keyOf = (host: string): Buffer => createHash("sha256").update(host).digest();

/** Only for this tenant: another has its own account there, and must not be able to stop this one's calls. */
export async function pauseHost(sql: Sql, tenantId: string, host: string, pauseMs: number): Promise<void> {
  await sql.query(
    `DELETE FROM host_pause WHERE (tenant_id, host) IN
       (SELECT tenant_id, host FROM host_pause WHERE until < now_ms() FOR UPDATE SKIP LOCKED)`,
  );
  await sql.query(
    `INSERT INTO host_pause SELECT id, $2, now_ms() + $3 FROM entity WHERE id = $1
     ON CONFLICT (tenant_id, host) DO UPDATE SET until = greatest(host_pause.until, excluded.until)`,
    [tenantId, keyOf(host), pauseMs],
  );
}

/** In ms; 0 if the host may be called. */
export async function pauseLeft(sql: Sql, tenantId: string, host: string): Promise<number> {
  const [pause] = await sql.query<{ ms: number }>(
    "SELECT greatest(0, until - now_ms()) AS ms FROM host_pause WHERE tenant_id = $1 AND host = $2",
    [tenantId, keyOf(host)],
  );
  return pause?.ms ?? 0;
}
