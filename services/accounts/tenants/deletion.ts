import type { EntityRef } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { DEVICE_CHANGED } from "../../entities/device-topics.js";
import { deleteEntity, type Entity, ENTITY_COLUMNS } from "../../entities/entities.js";
import { ACCESS_CHANGED, type Stores } from "../../entities/events.js";
import { defaultTenant } from "./tenants.js";

const DEVICES_AT_ONCE = 200;

/**
 * Deletes all that the tenant has, and ends its devices' connections. Devices go first, in short
 * transactions; the tenant and its users go last, so a deletion that was cut off can be asked for again.
 */
export async function deleteTenant({ database }: Stores, tenant: EntityRef): Promise<void> {
  if ((await defaultTenant(database)).id === tenant.id)
    throw invalid("The default tenant cannot be deleted.");
  const remove = (choose: (transaction: Sql) => Promise<Entity[]>): Promise<number> =>
    database.transaction(async (transaction) => {
      const entities = await choose(transaction);
      for (const entity of entities) {
        await deleteEntity(transaction, entity);
        if (entity.entityType === "DEVICE") transaction.publish(DEVICE_CHANGED, { deviceId: entity.id });
      }
      return entities.length;
    });
  const owned = `SELECT ${ENTITY_COLUMNS} FROM entity WHERE tenant_id = $1`;

  for (let count = DEVICES_AT_ONCE; count === DEVICES_AT_ONCE;)
    count = await remove((transaction) =>
      transaction.query(`${owned} AND type = 'DEVICE' LIMIT ${DEVICES_AT_ONCE}`, [tenant.id]),
    );
  await remove(async (transaction) => {
    // Nothing can be added to it meanwhile.
    await transaction.query("SELECT FROM entity WHERE id = $1 FOR UPDATE", [tenant.id]);
    transaction.publish(ACCESS_CHANGED, { tenantId: tenant.id });
    return transaction.query(`${owned} ORDER BY type = 'TENANT' DESC`, [tenant.id]);
  });
  await database.query("DELETE FROM queue_inbox WHERE tenant_id = $1", [tenant.id]);
}
