import type { NodeTime } from "../../../core/contracts/rules.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";

export interface NodeTimeSum extends Pick<
  NodeTime,
  "nodeId" | "nodeType" | "calls" | "totalMs" | "longestMs"
> {
  /** Of the chain. */
  uuid: string;
  version: number;
}

/** Sums start anew after this long, so they show the present. */
const PERIOD_MS = 3_600_000;

export async function addNodeTimes(sql: Sql, sums: NodeTimeSum[]): Promise<void> {
  const goesOn = `old.version = excluded.version AND old.since > now_ms() - ${PERIOD_MS}`;
  const kept = (column: string): string => `CASE WHEN ${goesOn} THEN old.${column} ELSE 0 END`;
  await sql.query(
    `WITH current AS (
       SELECT id, node_id, node_type, version, sum(calls) AS calls, sum(total_ms) AS total_ms, max(longest_ms) AS longest_ms
       FROM unnest($1::uuid[], $2::text[], $3::text[], $4::bigint[], $5::bigint[], $6::float8[], $7::float8[])
         given (id, node_id, node_type, version, calls, total_ms, longest_ms)
       JOIN (SELECT id, version FROM entity WHERE id = ANY($1) FOR KEY SHARE SKIP LOCKED) chain USING (id, version)
       GROUP BY 1, 2, 3, 4
     ), outdated AS (
       DELETE FROM rule_node_time WHERE (chain_uuid, node_id) IN (
         SELECT chain_uuid, node_id FROM rule_node_time old
         WHERE version < (SELECT max(version) FROM current WHERE id = chain_uuid)
           AND (chain_uuid, node_id) NOT IN (SELECT id, node_id FROM current) FOR UPDATE SKIP LOCKED)
     )
     INSERT INTO rule_node_time AS old (chain_uuid, node_id, node_type, version, calls, total_ms, longest_ms)
     SELECT * FROM current ORDER BY id, node_id
     ON CONFLICT (chain_uuid, node_id) DO UPDATE SET
       node_type = excluded.node_type, version = excluded.version, updated_time = now_ms(),
       since = CASE WHEN ${goesOn} THEN old.since ELSE now_ms() END,
       calls = ${kept("calls")} + excluded.calls, total_ms = ${kept("total_ms")} + excluded.total_ms,
       longest_ms = greatest(${kept("longest_ms")}, excluded.longest_ms)`,
    columnsOf(sums, ["uuid", "nodeId", "nodeType", "version", "calls", "totalMs", "longestMs"]),
  );
}

const SELECT_CURRENT = `
  SELECT chain_id AS "chainId", node_id AS "nodeId", node_type AS "nodeType", since, calls,
    round(total_ms::numeric, 3)::float8 AS "totalMs", round(longest_ms::numeric, 3)::float8 AS "longestMs"
  FROM rule_chain chain JOIN entity USING (id)
    JOIN rule_node_time time ON chain_uuid = id AND time.version = entity.version`;

/** Of the chain as it is saved now, the most costly first. */
export function readNodeTimes(sql: Sql, chainUuid: string): Promise<NodeTime[]> {
  return sql.query(`${SELECT_CURRENT} WHERE id = $1 ORDER BY total_ms DESC`, [chainUuid]);
}

/** Of the tenant's nodes that ran in the last minute, the one with the largest share of its time. */
export async function readSlowestNode(sql: Sql, tenantId: string): Promise<NodeTime | undefined> {
  const [slowest] = await sql.query<NodeTime>(
    `${SELECT_CURRENT} WHERE chain.tenant_id = $1 AND time.updated_time > now_ms() - 60000
     ORDER BY total_ms / (now_ms() - since + 10000) DESC LIMIT 1`,
    [tenantId],
  );
  return slowest;
}
