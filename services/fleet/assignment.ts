import { ENTITY_TYPES, type EntityRef } from "../../core/entity.js";
import { invalid, notFound } from "../../core/errors.js";
import type { Bus } from "../../platform/bus.js";
import type { Sql } from "../../platform/postgres/database.js";
import { moveActiveAlarms } from "../alarms/changes.js";
import { DEVICE_CHANGED } from "../entities/device-topics.js";
import { describeEntity, type Entity, ENTITY_COLUMNS } from "../entities/entities.js";
import { ACCESS_CHANGED, type Cause, commitChange, reportChange, type Stores } from "../entities/events.js";
import { accessTo, readEntityJson } from "../entities/types/index.js";
import { USERS } from "../accounts/users/users.js";
import { assignmentEvent, CUSTOMERS } from "../accounts/customers/customers.js";

/**
 * Gives a device or an asset to a customer, or with null back to the tenant, and says whether that
 * changed anything. If so, call `announceAssignment` after the commit.
 */
export async function assignToCustomer(
  transaction: Sql,
  entity: EntityRef,
  customerId: string | null,
  cause: Cause = {},
): Promise<boolean> {
  const name = describeEntity(entity.entityType, entity.id);
  if (!accessTo(entity.entityType).isAssignable)
    throw invalid(`${name} cannot be assigned: it is neither a device nor an asset.`);
  const [before] = await transaction.query<{ customerId: string | null }>(
    `SELECT customer_id AS "customerId" FROM entity WHERE id = $1 AND tenant_id = $2 FOR NO KEY UPDATE`,
    [entity.id, entity.tenantId],
  );
  if (!before) throw notFound(name);
  const concerned = customerId ?? before.customerId;
  if (concerned === null || before.customerId === customerId) return false;
  const customer = await CUSTOMERS.get(transaction, concerned);
  if (customer.tenantId !== entity.tenantId) throw notFound(describeEntity("CUSTOMER", concerned));

  await transaction.query("UPDATE entity SET customer_id = $2, version = version + 1 WHERE id = $1", [
    entity.id,
    customerId,
  ]);
  await moveActiveAlarms(transaction, entity.id, customerId, cause);
  const data = await readEntityJson(transaction, entity);
  await reportChange(transaction, cause, [assignmentEvent(entity, data, customer, customerId !== null)]);
  return true;
}

export function announceAssignment(bus: Bus, { tenantId, entityType, id }: EntityRef): void {
  if (entityType === "DEVICE") bus.publish(DEVICE_CHANGED, { deviceId: id });
  bus.publish(ACCESS_CHANGED, { tenantId, entityId: id });
}

/** `assignToCustomer` in a transaction of its own, announced. */
export async function changeAssignment(
  stores: Stores,
  entity: EntityRef,
  customerId: string | null,
  cause: Cause = {},
): Promise<boolean> {
  const isChanged = await commitChange(stores, (transaction) =>
    assignToCustomer(transaction, entity, customerId, cause),
  );
  if (isChanged) announceAssignment(stores.bus, entity);
  return isChanged;
}

/** Its users go with it; its devices and assets return to the tenant. */
export async function deleteCustomer(stores: Stores, customer: EntityRef, cause: Cause): Promise<void> {
  const owned = await commitChange(stores, async (transaction) => {
    // Nothing new can be given to it meanwhile.
    await transaction.query("SELECT FROM entity WHERE id = $1 FOR UPDATE", [customer.id]);
    const entities = await transaction.query<Entity>(
      `SELECT ${ENTITY_COLUMNS} FROM entity WHERE customer_id = $1 AND type = ANY($2)`,
      [customer.id, ["USER", ...ENTITY_TYPES.filter((type) => accessTo(type).isAssignable)]],
    );
    for (const entity of entities) {
      if (entity.entityType === "USER") await USERS.delete(transaction, entity, cause);
      else await assignToCustomer(transaction, entity, null, cause);
    }
    await CUSTOMERS.delete(transaction, customer, cause);
    return entities;
  });
  for (const { entityType, id } of owned)
    if (entityType === "DEVICE") stores.bus.publish(DEVICE_CHANGED, { deviceId: id });
  stores.bus.publish(ACCESS_CHANGED, { tenantId: customer.tenantId });
}
