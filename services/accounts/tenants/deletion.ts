import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { DEVICE_CHANGED } from "../../entities/device-topics.js";
import { deleteEntities } from "../../entities/entities.js";
import { ACCESS_CHANGED, type Stores } from "../../entities/events.js";
import { purgeHistory } from "../../entities/history.js";
import { thinOut } from "../../entities/thinning.js";
import { defaultTenant } from "./tenants.js";

const ENTITIES_AT_ONCE = 50;
/** Those of which a tenant can have any number. */
const NUMEROUS_TYPES = ["DEVICE", "ASSET", "ALARM", "DASHBOARD"];

/**
 * Deletes all that the tenant has, and ends its devices' connections. What is numerous goes first, in short
 * transactions; the tenant and its users go last, so a deletion that was cut off can be asked for again.
 */
export async function deleteTenant({ database }: Stores, tenant: EntityRef): Promise<void> {
  if ((await defaultTenant(database)).id === tenant.id)
    throw invalid("The default tenant cannot be deleted.");
  for (const type of NUMEROUS_TYPES) {
    for (;;) {
      const ids = await idsOf(database, `AND type = $2 LIMIT ${ENTITIES_AT_ONCE}`, [tenant.id, type]);
      if (ids.length === 0) break;
      await thinOut(database, tenant.id, ids);
      await database.transaction(async (transaction) => {
        // Waiting for one while holding others could deadlock with a batch.
        const free = await idsOf(transaction, "AND id = ANY($2) FOR UPDATE SKIP LOCKED", [tenant.id, ids]);
        await remove(transaction, tenant.id, type, free.length > 0 ? free : ids.slice(0, 1));
      });
    }
  }
  await thinOut(database, tenant.id, [tenant.id]);
  await database.transaction(async (transaction) => {
    // Nothing can be added to it meanwhile.
    await transaction.query("SELECT FROM entity WHERE id = $1 FOR UPDATE", [tenant.id]);
    await remove(
      transaction,
      tenant.id,
      "DEVICE",
      await idsOf(transaction, "AND type = 'DEVICE'", [tenant.id]),
    );
    await remove(transaction, tenant.id, "TENANT", [tenant.id]);
    transaction.publish(ACCESS_CHANGED, { tenantId: tenant.id });
  });
  await database.query(
    "DELETE FROM queue_inbox WHERE id IN (SELECT id FROM queue_inbox WHERE tenant_id = $1 FOR UPDATE SKIP LOCKED)",
    [tenant.id],
  );
  await purgeHistory(database, tenant.id);
}

async function idsOf(sql: Sql, clause: string, values: unknown[]): Promise<string[]> {
  const rows = await sql.query<{ id: string }>(
    `SELECT id FROM entity WHERE tenant_id = $1 ${clause}`,
    values,
  );
  return rows.map(({ id }) => id);
}

async function remove(transaction: Sql, tenantId: string, type: string, ids: string[]): Promise<void> {
  await deleteEntities(transaction, tenantId, ids);
  if (type === "DEVICE") for (const deviceId of ids) transaction.publish(DEVICE_CHANGED, { deviceId });
}
