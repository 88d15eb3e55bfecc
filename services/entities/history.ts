import type { EntityRef } from "../../core/entity.js";
import type { Sql } from "../../platform/postgres/database.js";
import { holdOffCompaction } from "../../platform/postgres/storage-locks.js";

/** All of an entity's history; of a tenant, also that of all it owns. */
export async function deleteHistory(
  transaction: Sql,
  { id, tenantId, entityType }: EntityRef,
): Promise<void> {
  await holdOffCompaction(transaction);
  const column = entityType === "TENANT" ? "tenant_id" : "entity_id";
  for (const table of ["telemetry_raw", "telemetry_chunk"])
    await transaction.query(`DELETE FROM ${table} WHERE ${column} = $1 AND tenant_id = $2`, [id, tenantId]);
}
