import type { Pileups, TenantFigures } from "../../../core/contracts/monitoring.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { backlogSize } from "../../../platform/queue/backlog/tenants.js";
import { readSlowestNode } from "../../rules/chains/node-times.js";
import { countPileups } from "../pileups/counts.js";

const LAST_HEARD = 6;

/** How a tenant's devices are doing, in numbers. */
export async function tenantFigures(
  sql: Sql,
  tenantId: string,
  backlogMaxBytes: number,
): Promise<Omit<TenantFigures, "failingCalls">> {
  const [figures] = await sql.query<
    Omit<TenantFigures, "lastHeard" | "backlog" | "failingCalls" | keyof Pileups>
  >(
    `SELECT * FROM
       (SELECT count(*) AS devices FROM device WHERE tenant_id = $1) devices,
       (SELECT count(*) FILTER (WHERE is_connected) AS "connectedDevices",
          count(*) FILTER (WHERE is_active) AS "activeDevices" FROM device_state WHERE tenant_id = $1) states,
       (SELECT count(*) AS "openAlarms", count(*) FILTER (WHERE severity = 'CRITICAL') AS "criticalAlarms"
          FROM alarm WHERE tenant_id = $1 AND clear_ts = 0) alarms,
       (SELECT count(*) AS probes, count(*) FILTER (WHERE status = 'failing') AS "failingProbes"
          FROM probe WHERE tenant_id = $1) probes`,
    [tenantId],
  );
  const lastHeard = await sql.query<TenantFigures["lastHeard"][number]>(
    `SELECT json_build_object('entityType', 'DEVICE', 'id', id) AS id, name, ts
     FROM (SELECT device_id AS id, last_activity_time AS ts FROM device_state
           WHERE tenant_id = $1 AND last_activity_time > 0 ORDER BY ts DESC LIMIT ${LAST_HEARD}) heard
       JOIN device USING (id) ORDER BY ts DESC`,
    [tenantId],
  );
  return {
    ...figures!,
    ...(await countPileups(sql, tenantId)),
    lastHeard,
    backlog: await backlogOf(sql, tenantId, backlogMaxBytes),
  };
}

async function backlogOf(sql: Sql, tenantId: string, maxBytes: number): Promise<TenantFigures["backlog"]> {
  const { messages, bytes, lagMs } = await backlogSize(sql, tenantId);
  if (messages === 0) return null;
  const slowestNode = (await readSlowestNode(sql, tenantId)) ?? null;
  return { messages, bytes, lagMs, isFull: bytes >= maxBytes, slowestNode };
}
