import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, notFound } from "../../../core/errors.js";
import type { RelationJson } from "../../../core/contracts/entities.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { OwnedEntity } from "../entities.js";
import type { Cause, RuleEvent } from "../events.js";
import { entityId } from "../json.js";
import { whereOf } from "../table.js";
import { Change } from "../change.js";

export const COMMON = "COMMON";

/** The two ends of a relation between devices. */
export const RELATION_SAVED = defineTopic<EntityRef[]>("relation.saved");

/** The most that one list or search may hold. */
export const MOST_RELATIONS = 100_000;

export interface RelationKey {
  from: EntityRef;
  to: EntityRef;
  type: string;
  /** COMMON unless given. */
  typeGroup?: string | undefined;
}

export interface Relation {
  from: OwnedEntity;
  to: OwnedEntity;
  type: string;
  typeGroup: string;
  additionalInfo: unknown;
  version: number;
}

/** Needs `fromIds` or `toIds`. What else is left out does not narrow the choice, but the group is COMMON. */
export type RelationFilter = (
  { fromIds: string[]; toIds?: string[] } | { fromIds?: string[]; toIds: string[] }
) & {
  type?: string | undefined;
  typeGroup?: string | undefined;
};

const endOf = (column: string): string =>
  `(SELECT json_build_object('id', id, 'entityType', entity.type, 'tenantId', entity.tenant_id, 'customerId', customer_id)
    FROM entity WHERE id = ${column})`;

const COLUMNS = `${endOf("from_id")} AS "from", ${endOf("to_id")} AS "to", type, type_group AS "typeGroup",
  additional_info AS "additionalInfo", version`;

export function relationJson({ from, to, ...fields }: Relation): RelationJson {
  return { from: entityId(from.entityType, from.id), to: entityId(to.entityType, to.id), ...fields };
}

export const tooManyRelations = (): Error =>
  new GatewayError("over_limit", {
    problem: `More than ${MOST_RELATIONS} relations match.`,
    fix: "Name a relation type, or search fewer levels.",
  });

const conditionsOf = ({
  fromIds,
  toIds,
  type,
  typeGroup = COMMON,
}: RelationFilter): ReturnType<typeof whereOf> =>
  whereOf({
    "from_id = ANY(?)": fromIds,
    "to_id = ANY(?)": toIds,
    "type = ?": type,
    "type_group = ?": typeGroup,
  });

export const filterOf = ({ from, to, type, typeGroup }: RelationKey): RelationFilter => ({
  fromIds: [from.id],
  toIds: [to.id],
  type,
  typeGroup,
});

export async function listRelations(sql: Sql, filter: RelationFilter): Promise<Relation[]> {
  const { where, values } = conditionsOf(filter);
  const relations = await sql.query<Relation>(
    `SELECT ${COLUMNS} FROM relation WHERE ${where} ORDER BY from_id, to_id, type LIMIT ${MOST_RELATIONS + 1}`,
    values,
  );
  if (relations.length > MOST_RELATIONS) throw tooManyRelations();
  return relations;
}

export async function findRelation(sql: Sql, key: RelationKey): Promise<Relation | undefined> {
  return (await listRelations(sql, filterOf(key)))[0];
}

/** Creates or updates it. Saving what is already there changes nothing and raises nothing. */
export async function saveRelation(
  transaction: Sql,
  relation: RelationKey & { additionalInfo?: unknown },
  cause?: Cause,
): Promise<Relation> {
  const change = Change.within(transaction, cause);
  const [changed] = await upsertRelations(change, [relation]);
  if (changed) await change.report(relationEvents(changed, "RELATION_ADD_OR_UPDATE"));
  const saved = changed ?? (await findRelation(change, relation));
  if (!saved) throw notFound("One end of the relation, in the tenant of the other,");
  return saved;
}

/** Gives those that it created or changed, which leaves out any whose ends are not in one tenant. It reports nothing. */
export async function upsertRelations(
  transaction: Sql,
  relations: (RelationKey & { additionalInfo?: unknown })[],
): Promise<Relation[]> {
  if (relations.length === 0) return [];
  const changed = await transaction.query<Relation>(
    `INSERT INTO relation (tenant_id, from_id, to_id, type, type_group, additional_info)
     SELECT given.* FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::text[], $6::jsonb[])
         given (tenant_id, from_id, to_id, type, type_group, additional_info),
       LATERAL (SELECT FROM entity WHERE id = from_id AND tenant_id = given.tenant_id FOR KEY SHARE) source,
       LATERAL (SELECT FROM entity WHERE id = to_id AND tenant_id = given.tenant_id FOR KEY SHARE) target
     ON CONFLICT (from_id, to_id, type_group, type) DO UPDATE
       SET additional_info = excluded.additional_info, version = relation.version + 1
       WHERE relation.additional_info IS DISTINCT FROM excluded.additional_info
     RETURNING ${COLUMNS}`,
    [
      relations.map(({ from }) => from.tenantId),
      relations.map(({ from }) => from.id),
      relations.map(({ to }) => to.id),
      relations.map(({ type }) => type),
      relations.map(({ typeGroup }) => typeGroup ?? COMMON),
      relations.map(({ additionalInfo }) => (additionalInfo == null ? null : JSON.stringify(additionalInfo))),
    ],
  );
  for (const { from, to } of changed)
    if (from.entityType === "DEVICE" && to.entityType === "DEVICE")
      transaction.publish(RELATION_SAVED, [from, to]);
  return changed;
}

/** Returns those that were there. */
export async function deleteRelations(
  transaction: Sql,
  filter: RelationFilter,
  cause?: Cause,
): Promise<Relation[]> {
  const change = Change.within(transaction, cause);
  const { where, values } = conditionsOf(filter);
  const deleted = await change.query<Relation>(
    `DELETE FROM relation WHERE ${where} RETURNING ${COLUMNS}`,
    values,
  );
  await change.report(deleted.flatMap((relation) => relationEvents(relation, "RELATION_DELETED")));
  return deleted;
}

/** Deletes the entity's COMMON relations in both directions; with `customerId`, those within that customer. */
export async function deleteAllRelations(
  change: Change,
  entity: EntityRef,
  customerId: string | null,
): Promise<void> {
  const deleted = await change.query(
    `DELETE FROM relation WHERE (from_id = $1 OR to_id = $1) AND type_group = $2 AND ($3::uuid IS NULL OR NOT EXISTS (
       SELECT FROM entity WHERE id IN (from_id, to_id) AND customer_id IS DISTINCT FROM $3)) RETURNING 1`,
    [entity.id, COMMON, customerId],
  );
  if (deleted.length > 0) await change.report([{ originator: entity, type: "RELATIONS_DELETED", data: {} }]);
}

/** Both ends hear of it. */
export const relationEvents = (relation: Relation, type: string): RuleEvent[] =>
  [relation.from, relation.to].map((originator) => ({ originator, type, data: relationJson(relation) }));
