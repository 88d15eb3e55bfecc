import { randomUUID } from "node:crypto";
import type { EntityRef, EntityType } from "../../core/entity.js";
import { GatewayError, notFound } from "../../core/errors.js";
import { columnsOf, type Sql } from "../../platform/postgres/database.js";
import { prepared } from "../../platform/postgres/prepared.js";
import { HISTORY_ORPHANED } from "./history.js";

/** Enough to tell who may use an entity. */
export interface OwnedEntity extends EntityRef {
  readonly customerId: string | null;
}

/** What every stored thing has, whatever its type. */
export interface Entity extends OwnedEntity {
  readonly createdTime: number;
  readonly version: number;
}

/** Selects an `Entity` from a query that joins the `entity` table. */
export const ENTITY_COLUMNS = `entity.id, entity.type AS "entityType", entity.tenant_id AS "tenantId",
  entity.customer_id AS "customerId", entity.created_time AS "createdTime", entity.version`;

/** Sort keys that every list of entities offers. */
export const ENTITY_SORTS = { id: "entity.id", createdTime: "entity.created_time" };

/** Names an entity in an error: "The device 1b2c…". */
export const describeEntity = (entityType: EntityType, id: string): string =>
  `The ${entityType.toLowerCase().replaceAll("_", " ")} ${id}`;

export async function findEntity(sql: Sql, entityType: EntityType, id: string): Promise<Entity | undefined> {
  const [entity] = await sql.query<Entity>(
    prepared(`SELECT ${ENTITY_COLUMNS} FROM entity WHERE id = $1 AND type = $2`),
    [id, entityType],
  );
  return entity;
}

/** Returns the new id. A tenant owns itself. */
export async function insertEntity(
  transaction: Sql,
  entityType: EntityType,
  owner: { tenantId: string; customerId?: string | null | undefined },
): Promise<string> {
  const id = randomUUID();
  const tenantId = entityType === "TENANT" ? id : owner.tenantId;
  await insertEntities(transaction, [{ id, entityType, tenantId, customerId: owner.customerId ?? null }]);
  return id;
}

/** One without `createdTime` is created now. */
export async function insertEntities(
  transaction: Sql,
  entities: (OwnedEntity & { createdTime?: number })[],
): Promise<void> {
  await transaction.query(
    `INSERT INTO entity (id, type, tenant_id, customer_id, created_time)
     SELECT id, type, tenant_id, customer_id, coalesce(created_time, now_ms())
     FROM unnest($1::uuid[], $2::text[], $3::uuid[], $4::uuid[], $5::bigint[]) given (id, type, tenant_id, customer_id, created_time)`,
    columnsOf(entities, ["id", "entityType", "tenantId", "customerId", "createdTime"]),
  );
}

/** Starts an update: locks the entity and raises its version, unless the caller's copy is stale. */
export async function reviseEntity(
  transaction: Sql,
  entity: EntityRef,
  expectedVersion?: number | null,
): Promise<void> {
  const [revised] = await transaction.query<{ version: number }>(
    "UPDATE entity SET version = version + 1 WHERE id = $1 AND tenant_id = $2 RETURNING version",
    [entity.id, entity.tenantId],
  );
  const name = describeEntity(entity.entityType, entity.id);
  if (!revised) throw notFound(name);
  if (expectedVersion != null && revised.version !== expectedVersion + 1) {
    throw new GatewayError("conflict", {
      problem: `${name} was changed by someone else.`,
      fix: "Read it again.",
    });
  }
}

/** Deletes the entity with all that belongs to it. Its history follows shortly after the commit. */
export function deleteEntity(transaction: Sql, entity: EntityRef): Promise<void> {
  return deleteEntities(transaction, entity.tenantId, [entity.id]);
}

export async function deleteEntities(transaction: Sql, tenantId: string, ids: string[]): Promise<void> {
  await transaction.query(
    `WITH deleted AS (DELETE FROM entity WHERE id = ANY($1) AND tenant_id = $2 RETURNING id, tenant_id)
     INSERT INTO orphaned_history SELECT * FROM deleted ON CONFLICT DO NOTHING`,
    [ids, tenantId],
  );
  transaction.publish(HISTORY_ORPHANED, null);
}
