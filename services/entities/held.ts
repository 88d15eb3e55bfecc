import type { EntityRef } from "../../core/entity.js";
import { bareArray, type Sql } from "../../platform/postgres/database.js";
import { type Entity, ENTITY_COLUMNS } from "./entities.js";
import { EntityFields } from "./fields.js";

/** An entity with the names that events give it. */
export interface HeldEntity extends Entity {
  name: string | null;
  label: string | null;
  /** The name of its profile. */
  type: string | null;
}

/** Those that exist in the tenant. They cannot be deleted until the transaction ends. */
export function holdEntities(transaction: Sql, tenantId: string, refs: EntityRef[]): Promise<HeldEntity[]> {
  const fields = new EntityFields(refs.map(({ entityType }) => entityType));
  const names = ["name", "label", "type"].map((name) => `${fields.expression(name)} AS ${name}`);
  return transaction.query(
    `SELECT ${ENTITY_COLUMNS}, ${names.join(", ")} FROM ${fields.from}
     WHERE entity.id = ANY($1) AND entity.tenant_id = $2 FOR KEY SHARE OF entity`,
    [bareArray(refs.map(({ id }) => id)), tenantId],
  );
}
