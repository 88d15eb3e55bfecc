import type { EntityRef } from "../../core/entity.js";
import { parseJson } from "../../core/json/parse.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { Point } from "./latest.js";

/** `startTs` is inside the range, `endTs` is not. */
export interface Series {
  entityId: string;
  key: string;
  startTs: number;
  endTs: number;
}

export const AGGREGATES = ["MIN", "MAX", "AVG", "SUM", "COUNT"] as const;

export type Aggregate = (typeof AGGREGATES)[number];

/** A series' points, from $1 to $4. Of two writes for one time, the later wins. */
const points = (order: "ASC" | "DESC"): string => `
  SELECT DISTINCT ON (ts) ts, data -> $2 AS value FROM telemetry_raw
  WHERE entity_id = $1 AND ts >= $3 AND ts < $4 AND data -> $2 IS NOT NULL
  ORDER BY ts ${order}, write_order DESC`;

const parameters = ({ entityId, key, startTs, endTs }: Series): unknown[] => [entityId, key, startTs, endTs];

export async function readHistory(
  sql: Sql,
  series: Series,
  limit: number,
  order: "ASC" | "DESC",
): Promise<Point[]> {
  const rows = await sql.query<{ ts: number; value: string }>(
    `SELECT ts, value::text FROM (${points(order)} LIMIT $5) point ORDER BY ts ${order}`,
    [...parameters(series), limit],
  );
  return rows.map(({ ts, value }) => ({ ts, value: parseJson(value) }));
}

// Strings such as "007" count as numbers. The bounds keep the cast from overflowing.
const AS_NUMBER = String.raw`CASE WHEN value #>> '{}' ~ '^\s*[+-]?([0-9]{1,200}(\.[0-9]{0,200})?|\.[0-9]{1,200})([eE][+-]?[0-9]{1,3})?\s*$'
  THEN (value #>> '{}')::numeric END`;

/** One point for each bucket that has data, at the bucket's middle. Buckets step from `startTs`. */
export async function readAggregates(
  sql: Sql,
  series: Series,
  aggregate: Aggregate,
  intervalMs: number,
): Promise<Point[]> {
  const result = aggregate === "COUNT" ? "count(*)" : `${aggregate}(${AS_NUMBER})`;
  const rows = await sql.query<{ bucket: number; value: string | null }>(
    `SELECT (ts - $3) / $5 AS bucket, (${result})::text AS value FROM (${points("ASC")}) point GROUP BY 1 ORDER BY 1`,
    [...parameters(series), intervalMs],
  );
  return rows.flatMap(({ bucket, value }) => {
    if (value === null) return [];
    const start = series.startTs + bucket * intervalMs;
    const end = Math.min(start + intervalMs, series.endTs);
    return [{ ts: start + Math.floor((end - start) / 2), value: parseJson(value) }];
  });
}

export async function deleteHistory(sql: Sql, { id, tenantId }: EntityRef): Promise<void> {
  await sql.query("DELETE FROM telemetry_raw WHERE entity_id = $1 AND tenant_id = $2", [id, tenantId]);
}
