import type { Pileups } from "../../../core/contracts/monitoring.js";
import type { Sql } from "../../../platform/postgres/database.js";

/** What piles up when nobody looks: of one tenant, or of all. */
export async function countPileups(sql: Sql, tenantId?: string): Promise<Pileups> {
  const isTheirs = tenantId ? "tenant_id = $1" : "true";
  const [pileups] = await sql.query<Pileups>(
    `SELECT * FROM
       (SELECT coalesce(sum(waiting), 0) AS "waitingCalls", greatest(0, now_ms() - min(created_time)) AS "oldestCallMs"
          FROM rule_call_set WHERE ${isTheirs}) calls,
       (SELECT count(*) AS "deadLetters" FROM dead_letter WHERE ${isTheirs}) letters,
       (SELECT count(*) AS "clearedAlarms" FROM alarm WHERE ${isTheirs} AND clear_ts > 0) alarms`,
    tenantId ? [tenantId] : [],
  );
  return pileups!;
}
