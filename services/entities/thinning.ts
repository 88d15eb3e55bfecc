import type { Sql } from "../../platform/postgres/database.js";

const ROWS_AT_ONCE = 1000;

/** Every column through which deleting an entity deletes another table's rows. */
const DEPENDENTS = `
  SELECT conrelid::regclass::text AS table, quote_ident(attname) AS column
  FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[1]
  WHERE confrelid IN ('entity'::regclass, 'device'::regclass) AND confdeltype = 'c' AND conrelid <> 'entity'::regclass
    AND NOT EXISTS (SELECT FROM pg_constraint own WHERE (own.conrelid, own.contype, own.conkey) = (attrelid, 'p', ARRAY[attnum]))`;

/**
 * Call it outside a transaction, before deleting entities whose deletion cannot be refused. Where they have
 * thousands of rows, such as old alarms, it deletes most of those in steps. The entities are then locked only briefly.
 */
export async function thinOut(database: Sql, tenantId: string, given: string[]): Promise<void> {
  const own = "SELECT id FROM entity WHERE id = ANY($1) AND tenant_id = $2";
  const ids = (await database.query<{ id: string }>(own, [given, tenantId])).map(({ id }) => id);
  const dependents = await database.query<{ table: string; column: string }>(DEPENDENTS);
  const rowsOf = dependents.map(({ table, column }) => `FROM ${table} WHERE ${column} = ANY($1)`);
  const crowded = await database.query<{ at: number }>(
    rowsOf
      .map((rows, at) => `(SELECT ${at} AS at ${rows} OFFSET ${ROWS_AT_ONCE} LIMIT 1)`)
      .join(" UNION ALL "),
    [ids],
  );
  for (const { at } of crowded) {
    const step = `DELETE ${rowsOf[at]}
      AND ctid = ANY(ARRAY(SELECT ctid ${rowsOf[at]} LIMIT ${ROWS_AT_ONCE} FOR UPDATE SKIP LOCKED)) RETURNING 1`;
    while ((await database.query(step, [ids])).length === ROWS_AT_ONCE);
  }
}
