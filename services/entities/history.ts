import { defineTopic } from "../../platform/bus.js";
import type { Database, Sql } from "../../platform/postgres/database.js";
import { holdOffCompaction } from "../../platform/postgres/storage-locks.js";

/** There is work for `purgeHistory`. */
export const HISTORY_ORPHANED = defineTopic("history.orphaned");

const ENTITIES_AT_ONCE = 200;
const ANSWER_TIMEOUT_MS = 3_600_000;

/**
 * Deletes the history of deleted entities, of one tenant or of all. It can take long, and so is no part
 * of the transaction that deletes an entity: batches with a message of that entity wait for that one.
 */
export async function purgeHistory(database: Database, tenantId?: string): Promise<void> {
  const orphans = "FROM orphaned_history WHERE $1::uuid IS NULL OR tenant_id = $1";
  if ((await database.query(`SELECT ${orphans} LIMIT 1`, [tenantId])).length === 0) return;
  const connection = await database.connect(ANSWER_TIMEOUT_MS);
  const purgeSome = async (transaction: Sql): Promise<boolean> => {
    await holdOffCompaction(transaction);
    const taken = await transaction.query<{ id: string; isTenant: boolean }>(
      `DELETE FROM orphaned_history WHERE entity_id = ANY(ARRAY(
         SELECT entity_id ${orphans} ORDER BY 1 LIMIT ${ENTITIES_AT_ONCE} FOR UPDATE))
       RETURNING entity_id AS id, entity_id = tenant_id AS "isTenant"`,
      [tenantId],
    );
    await deleteHistory(transaction, "entity_id", taken);
    await deleteHistory(
      transaction,
      "tenant_id",
      taken.filter(({ isTenant }) => isTenant),
    );
    return taken.length > 0;
  };
  try {
    while (await connection.transaction(purgeSome));
  } finally {
    await connection.close();
  }
}

async function deleteHistory(transaction: Sql, column: string, owners: { id: string }[]): Promise<void> {
  if (owners.length === 0) return;
  for (const table of ["telemetry_raw", "telemetry_chunk"])
    await transaction.query(`DELETE FROM ${table} WHERE ${column} = ANY($1)`, [owners.map(({ id }) => id)]);
}
