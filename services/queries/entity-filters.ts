import type { EntityType } from "../../core/entity.js";
import type { Sql } from "../../platform/postgres/database.js";
import { findEntity } from "../entities/entities.js";
import { findRelated } from "../entities/relations/search.js";
import type { User } from "../accounts/users/users.js";
import type { EntityFilter } from "./schema.js";
import { Statement } from "./statement.js";
import { visibleTo } from "../accounts/users/visibility.js";

/** What is left out, or empty of names, does not narrow the choice. */
interface Choice {
  types: EntityType[];
  ids?: string[];
  profiles?: string[] | null | undefined;
  nameStart?: string | null | undefined;
}

/** A statement for the entities that match the filter and that the user may read. */
export async function chooseEntities(sql: Sql, user: User, filter: EntityFilter): Promise<Statement> {
  const { types, ids, profiles, nameStart } = await choiceOf(sql, user, filter);
  const statement = new Statement(types);
  statement.require(visibleTo(user, (value) => statement.bind(value)));
  statement.require(`entity.type = ANY(${statement.bind(types)})`);
  if (ids) statement.require(`entity.id = ANY(${statement.bind(ids)})`);
  if (profiles?.length)
    statement.require(`${statement.fields.expression("type")} = ANY(${statement.bind(profiles)})`);
  if (nameStart) {
    const pattern = `${nameStart.replace(/[\\_]/g, "\\$&")}%`;
    statement.require(`${statement.fields.expression("name")} ILIKE ${statement.bind(pattern)}`);
  }
  return statement;
}

const either = (many: string[] | null | undefined, one: string | null | undefined): string[] =>
  many?.length ? many : one ? [one] : [];

async function choiceOf(sql: Sql, user: User, filter: EntityFilter): Promise<Choice> {
  switch (filter.type) {
    case "singleEntity":
      return { types: [filter.singleEntity.entityType], ids: [filter.singleEntity.id] };
    case "entityList":
      return { types: [filter.entityType], ids: filter.entityList };
    case "entityName":
      return { types: [filter.entityType], nameStart: filter.entityNameFilter };
    case "entityType":
      return { types: [filter.entityType] };
    case "deviceType":
      return {
        types: ["DEVICE"],
        profiles: either(filter.deviceTypes, filter.deviceType),
        nameStart: filter.deviceNameFilter,
      };
    case "assetType":
      return {
        types: ["ASSET"],
        profiles: either(filter.assetTypes, filter.assetType),
        nameStart: filter.assetNameFilter,
      };
    case "relationsQuery":
      return related(sql, user, filter);
    case "deviceSearchQuery":
    case "assetSearchQuery": {
      const choice = await related(sql, user, {
        ...filter,
        filters: [{ relationType: filter.relationType }],
      });
      return filter.type === "deviceSearchQuery"
        ? { ...choice, types: ["DEVICE"], profiles: filter.deviceTypes }
        : { ...choice, types: ["ASSET"], profiles: filter.assetTypes };
    }
  }
}

async function related(
  sql: Sql,
  user: User,
  search: Extract<EntityFilter, { rootEntity: object }>,
): Promise<Choice> {
  const root = await findEntity(sql, search.rootEntity.entityType, search.rootEntity.id);
  const entities = root?.tenantId === user.tenantId ? await findRelated(sql, root.id, search) : [];
  return {
    types: [...new Set(entities.map(({ entityType }) => entityType))],
    ids: entities.map(({ id }) => id),
  };
}
