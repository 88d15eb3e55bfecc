import type { Point } from "../../../core/contracts/data.js";
import { parseJson } from "../../../core/json/parse.js";
import type { Sql } from "../../../platform/postgres/database.js";

export async function telemetryKeys(sql: Sql, entityId: string): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    "SELECT key FROM telemetry_latest WHERE entity_id = $1 ORDER BY key",
    [entityId],
  );
  return rows.map(({ key }) => key);
}

/** Without `keys`, all of them. */
export async function readLatest(sql: Sql, entityId: string, keys?: string[]): Promise<Map<string, Point>> {
  const rows = await sql.query<{ key: string; ts: number; value: string }>(
    `SELECT key, ts, value::text FROM telemetry_latest
     WHERE entity_id = $1 AND ($2::text[] IS NULL OR key = ANY($2)) ORDER BY key`,
    [entityId, keys ?? null],
  );
  return new Map(rows.map(({ key, ts, value }) => [key, { ts, value: parseJson(value) }]));
}
