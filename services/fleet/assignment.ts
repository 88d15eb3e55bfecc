import { ENTITY_TYPES, type EntityRef } from "../../core/entity.js";
import { notFound } from "../../core/errors.js";
import type { Bus } from "../../platform/bus.js";
import type { Sql } from "../../platform/postgres/database.js";
import { lockActiveAlarms } from "../alarms/alarm.js";
import { readAssignees } from "../alarms/assignees.js";
import type { OriginatorNames } from "../alarms/events.js";
import { AlarmWrites } from "../alarms/writes.js";
import { DEVICE_CHANGED } from "../entities/device-topics.js";
import { describeEntity, type Entity, ENTITY_COLUMNS } from "../entities/entities.js";
import { ACCESS_CHANGED, type Cause, type Stores } from "../entities/events.js";
import { writeNow } from "../entities/reports.js";
import { accessTo } from "../entities/types/index.js";
import { USERS } from "../accounts/users/users.js";
import { CUSTOMERS } from "../accounts/customers/customers.js";
import { thinOut } from "../entities/thinning.js";
import { Change } from "../entities/change.js";
import { assignableTable, AssignmentWrites } from "./assignment-writes.js";

const RETURNED_AT_ONCE = 1000;

/**
 * Gives a device or an asset to a customer, or with null back to the tenant, and says whether that
 * changed anything.
 */
export async function assignToCustomer(
  transaction: Sql,
  entity: EntityRef,
  customerId: string | null,
  cause?: Cause,
): Promise<boolean> {
  const isChanged = await reassign(Change.within(transaction, cause), entity, customerId);
  if (isChanged) transaction.publish(ACCESS_CHANGED, { tenantId: entity.tenantId, entityId: entity.id });
  return isChanged;
}

async function reassign(change: Change, entity: EntityRef, customerId: string | null): Promise<boolean> {
  const table = assignableTable(entity);
  const [held] = await change.query("SELECT FROM entity WHERE id = $1 AND tenant_id = $2 FOR NO KEY UPDATE", [
    entity.id,
    entity.tenantId,
  ]);
  if (!held) throw notFound(describeEntity(entity.entityType, entity.id));
  const before = await table.get(change, entity.id);
  const concerned = customerId ?? before.customerId;
  if (concerned === null || before.customerId === customerId) return false;
  const customer = await CUSTOMERS.get(change, concerned);
  if (customer.tenantId !== entity.tenantId) throw notFound(describeEntity("CUSTOMER", concerned));

  const active = await lockActiveAlarms(change, [entity.id]);
  const assignees = await readAssignees(
    change,
    active.flatMap(({ assigneeId }) => assigneeId ?? []),
  );
  const occasion = { names: before as OriginatorNames, cause: change.cause };
  await writeNow(change, (report) => {
    const [alarms, assignments] = [new AlarmWrites(report), new AssignmentWrites(report)];
    for (const alarm of active)
      alarms.move(alarm, customerId, assignees.get(alarm.assigneeId ?? ""), occasion);
    assignments.change(before, customer, customerId !== null, change.cause);
    return [assignments, alarms];
  });
  return true;
}

/** @deprecated For rule modules; `assignToCustomer` does this itself. */
export function announceAssignment(bus: Bus, { tenantId, entityType, id }: EntityRef): void {
  if (entityType === "DEVICE") bus.publish(DEVICE_CHANGED, { deviceId: id });
  bus.publish(ACCESS_CHANGED, { tenantId, entityId: id });
}

/** `assignToCustomer` in a transaction of its own. */
export function changeAssignment(
  stores: Stores,
  entity: EntityRef,
  customerId: string | null,
  cause: Cause,
): Promise<boolean> {
  return Change.commit(stores.database, cause, (change) => assignToCustomer(change, entity, customerId));
}

/**
 * Its users go with it; its devices and assets return to the tenant. They do so one at a time, since batches
 * wait for what a transaction has touched. A deletion that was cut off can be asked for again.
 */
export async function deleteCustomer(stores: Stores, customer: EntityRef, cause: Cause): Promise<void> {
  await returnProperty(stores, customer, cause).catch((error: unknown) => {
    stores.database.publish(ACCESS_CHANGED, { tenantId: customer.tenantId });
    throw error;
  });
  await thinOut(stores.database, customer.tenantId, [customer.id]);
  await Change.commit(stores.database, cause, async (change) => {
    // Nothing new can be given to it meanwhile.
    await change.query("SELECT FROM entity WHERE id = $1 FOR UPDATE", [customer.id]);
    const entities = await change.query<Entity>(
      `SELECT ${ENTITY_COLUMNS} FROM entity WHERE customer_id = $1 AND type = ANY($2)`,
      [customer.id, ["USER", ...ENTITY_TYPES.filter((type) => accessTo(type).isAssignable)]],
    );
    for (const entity of entities) {
      if (entity.entityType === "USER") await USERS.delete(change, entity);
      else await reassign(change, entity, null);
    }
    await CUSTOMERS.delete(change, customer);
    change.publish(ACCESS_CHANGED, { tenantId: customer.tenantId });
  });
}

async function returnProperty({ database }: Stores, customer: EntityRef, cause: Cause): Promise<void> {
  const owned = `FROM entity WHERE customer_id = $1 AND tenant_id = $2 AND type = ANY($3) LIMIT ${RETURNED_AT_ONCE}`;
  const owner = [customer.id, customer.tenantId];
  const assignable = ENTITY_TYPES.filter((type) => accessTo(type).isAssignable);
  const nextOwned = (): Promise<Entity[]> =>
    database.query(`SELECT ${ENTITY_COLUMNS} ${owned}`, [...owner, assignable]);
  for (let entities; (entities = await nextOwned()).length > 0;)
    for (const entity of entities)
      await Change.commit(database, cause, async (change) => {
        const stillOwned = "SELECT FROM entity WHERE id = $1 AND customer_id = $2 FOR NO KEY UPDATE";
        if ((await change.query(stillOwned, [entity.id, customer.id])).length > 0)
          await reassign(change, entity, null);
      });
  // Its cleared alarms, as its own deletion would.
  const disown = `UPDATE entity SET customer_id = NULL
    WHERE id = ANY(ARRAY(SELECT id ${owned} FOR NO KEY UPDATE SKIP LOCKED)) RETURNING 1`;
  while ((await database.query(disown, [...owner, ["ALARM"]])).length === RETURNED_AT_ONCE);
}
