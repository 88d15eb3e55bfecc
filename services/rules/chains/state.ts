import { columnsOf, type Sql } from "../../../platform/postgres/database.js";

export interface StateEntry {
  tenantId: string;
  key: string;
  /** Undefined for one that is gone. */
  value: unknown;
  expiresAt?: number | null | undefined;
}

const REPORT_LIFE_MS = 10 * 60_000;

/**
 * Selects the tenant $1's entries with the keys $2, or if that is null, those that start with $3.
 * With `lock`, other workers wait for them until this transaction ends.
 */
export const stateQuery = (lock: boolean): string =>
  `SELECT key, value, expires_at AS "expiresAt", octet_length(key) + octet_length(value::text) AS bytes
   FROM rule_state WHERE tenant_id = $1 AND (key = ANY($2::text[]) OR ($2 IS NULL AND starts_with(key, $3)))
   ORDER BY key ${lock ? "FOR UPDATE" : ""}`;

export async function countStateUnder(sql: Sql, tenantId: string, prefix: string): Promise<number> {
  const [row] = await sql.query<{ count: number }>(
    `SELECT count(*)::int AS count FROM rule_state
     WHERE tenant_id = $1 AND starts_with(key, $2) AND (expires_at IS NULL OR expires_at > now_ms())`,
    [tenantId, prefix],
  );
  return row!.count;
}

export async function writeState(transaction: Sql, entries: StateEntry[]): Promise<void> {
  const rows = entries.map((entry) => ({ ...entry, json: JSON.stringify(entry.value) }));
  // In key order, so that two workers take their locks in the same order.
  await transaction.query(
    `WITH given AS (
       SELECT * FROM unnest($1::uuid[], $2::text[], $3::json[], $4::bigint[]) given (id, key, value, expires_at)
     ), removed AS (
       DELETE FROM rule_state USING given WHERE tenant_id = id AND rule_state.key = given.key AND given.value IS NULL
     )
     INSERT INTO rule_state SELECT id, key, value, expires_at FROM given JOIN tenant USING (id)
     WHERE value IS NOT NULL ORDER BY id, key
     ON CONFLICT (tenant_id, key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at`,
    columnsOf(rows, ["tenantId", "key", "json", "expiresAt"]),
  );
}

/** Removes state that has expired, and reports that nobody waited for. */
export async function sweepState(sql: Sql): Promise<void> {
  await sql.query(
    `DELETE FROM rule_state WHERE (tenant_id, key) IN (
       SELECT tenant_id, key FROM rule_state WHERE expires_at < now_ms() FOR UPDATE SKIP LOCKED)`,
  );
  await sql.query("DELETE FROM rule_report WHERE created_time < now_ms() - $1", [REPORT_LIFE_MS]);
}
