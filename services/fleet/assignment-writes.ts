import type { EntityRef } from "../../core/entity.js";
import { invalid } from "../../core/errors.js";
import { columnsOf, type Sql } from "../../platform/postgres/database.js";
import { Overtaken } from "../../platform/postgres/errors.js";
import { assignmentEvent, type Customer } from "../accounts/customers/customers.js";
import { DEVICE_CHANGED } from "../entities/device-topics.js";
import { describeEntity, type Entity } from "../entities/entities.js";
import type { Cause } from "../entities/events.js";
import type { Report } from "../entities/reports.js";
import type { EntityTable } from "../entities/table.js";
import { tableOf } from "../entities/types/index.js";

/** Refuses an entity that cannot be given to a customer. */
export function assignableTable({ entityType, id }: EntityRef): EntityTable {
  const table = tableOf(entityType);
  if (table?.definition.access.isAssignable) return table;
  throw invalid(`${describeEntity(entityType, id)} cannot be assigned: it is neither a device nor an asset.`);
}

/** Gives entities to customers and takes them back, in one statement. The caller publishes ACCESS_CHANGED. */
export class AssignmentWrites {
  private pending = new Map<string, { storedVersion: number; entity: Entity }>();

  constructor(private readonly report: Report) {}

  /** `before` is the entity's whole row, and so is the result. */
  change(
    before: Entity,
    customer: Pick<Customer, "id" | "title">,
    isAssigned: boolean,
    cause: Cause,
  ): Entity {
    const entity = { ...before, customerId: isAssigned ? customer.id : null, version: before.version + 1 };
    const storedVersion = this.pending.get(entity.id)?.storedVersion ?? before.version;
    this.pending.set(entity.id, { storedVersion, entity });
    const data = assignableTable(entity).definition.toJson(entity);
    this.report(cause, [assignmentEvent(entity, data, customer, isAssigned)]);
    return entity;
  }

  /** Throws `Overtaken` if an entity has changed since it was read. */
  async flush(transaction: Sql): Promise<void> {
    if (this.pending.size === 0) return;
    const pending = [...this.pending.values()];
    this.pending = new Map();
    const entities = pending.map(({ entity }) => entity);
    const updated = await transaction.query(
      `UPDATE entity SET customer_id = given.customer_id, version = given.version
       FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::bigint[]) given (id, customer_id, version, stored_version)
       WHERE entity.id = given.id AND entity.id = ANY($1) AND entity.version = stored_version RETURNING 1`,
      [...columnsOf(entities, ["id", "customerId", "version"]), ...columnsOf(pending, ["storedVersion"])],
    );
    if (updated.length < pending.length) throw new Overtaken("A device or an asset");
    for (const { entityType, id } of entities)
      if (entityType === "DEVICE") transaction.publish(DEVICE_CHANGED, { deviceId: id });
  }
}
