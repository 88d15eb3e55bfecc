import type { AttributeScope } from "../../../core/entity.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";

/** One attribute of the entity `id`, at a time. */
export interface TimedKey {
  id: string;
  scope: AttributeScope;
  key: string;
  ts: number;
}

const FLOORS_PER_ENTITY = 1000;

export const nameOf = ({ id, scope, key }: Omit<TimedKey, "ts">): string => id + scope + key;

/** When a key got its value, and when it was last deleted or confirmed. */
export interface KeyTimes {
  writtenAt?: number | undefined;
  floor?: number | undefined;
}

/** Whether the key changed after `ts`. A time after `now` does not count, so a clock that was ahead freezes nothing. */
export const changedAfter = ({ writtenAt = 0, floor = 0 }: KeyTimes, ts: number, now: number): boolean =>
  (ts < writtenAt && writtenAt <= now) || (ts < floor && floor <= now);

/** By `nameOf`, the times of those keys that changed after their `ts`. */
export async function laterTimes(sql: Sql, keys: TimedKey[]): Promise<Map<string, KeyTimes>> {
  if (keys.length === 0) return new Map();
  const same = "WHERE (entity_id, scope, key) = (id, asked.scope, asked.key)";
  const rows = await sql.query<TimedKey & { written: number | null; floor: number | null }>(
    `SELECT id, scope, key, written, floor
     FROM unnest($1::uuid[], $2::text[], $3::text[], $4::bigint[]) asked (id, scope, key, ts), LATERAL (
       SELECT (SELECT last_update_ts FROM attribute ${same}) AS written,
         (SELECT ts FROM attribute_floor ${same}) AS floor OFFSET 0
     ) known WHERE greatest(written, floor) > asked.ts`,
    columnsOf(keys, ["id", "scope", "key", "ts"]),
  );
  return new Map(
    rows.map((row) => [nameOf(row), { writtenAt: row.written ?? undefined, floor: row.floor ?? undefined }]),
  );
}

/** Records changes that leave no time in the attribute itself. Each key may be there once. */
export async function raiseFloors(transaction: Sql, keys: TimedKey[]): Promise<void> {
  if (keys.length === 0) return;
  const grown = await transaction.query<{ id: string }>(
    `WITH raised AS (
       INSERT INTO attribute_floor (entity_id, scope, key, ts)
       SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[], $4::bigint[]) ORDER BY 1, 2, 3
       ON CONFLICT (entity_id, scope, key) DO UPDATE SET ts = excluded.ts
       RETURNING entity_id, xmax = 0 AS is_new
     ) SELECT DISTINCT entity_id AS id FROM raised WHERE is_new`,
    columnsOf(keys, ["id", "scope", "key", "ts"]),
  );
  if (grown.length === 0) return;
  await transaction.query(
    `DELETE FROM attribute_floor WHERE (entity_id, scope, key) IN (
       SELECT entity_id, scope, key FROM (
         SELECT *, row_number() OVER (PARTITION BY entity_id ORDER BY ts DESC) AS age
         FROM attribute_floor WHERE entity_id = ANY($1)
       ) aged WHERE age > $2)`,
    [grown.map(({ id }) => id), FLOORS_PER_ENTITY],
  );
}
