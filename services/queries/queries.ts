import type { Page } from "../../core/contracts/page.js";
import type { Sql } from "../../platform/postgres/database.js";
import { pageOf } from "../../platform/postgres/paging.js";
import type { User } from "../accounts/users/users.js";
import { type EntityData, readEntityData } from "./entity-data.js";
import { chooseEntities } from "./entity-filters.js";
import { conditionOf } from "./key-filters.js";
import type { EntityCountQuery, EntityDataQuery } from "./schema.js";
import { asNumber, type Statement } from "./statement.js";

/** A page is cut to hold no more values than this. */
const MOST_VALUES = 200_000;

export async function countEntities(sql: Sql, user: User, query: EntityCountQuery): Promise<number> {
  return count(sql, await filtered(sql, user, query));
}

/** One page of the entities that match and that the user may read, with the values asked for. */
export async function findEntityData(
  sql: Sql,
  user: User,
  query: EntityDataQuery,
): Promise<Page<EntityData>> {
  const { page, textSearch, sortOrder } = query.pageLink;
  const keys = [...(query.entityFields ?? []), ...(query.latestValues ?? [])];
  const pageSize = Math.min(query.pageLink.pageSize, Math.floor(MOST_VALUES / (keys.length + 1)));
  const statement = await filtered(sql, user, query);
  if (textSearch)
    statement.requireText(textSearch, keys.length > 0 ? keys : [{ type: "ENTITY_FIELD", key: "name" }]);
  const unsorted = { from: statement.from, where: statement.where, values: [...statement.values] };
  const order = orderOf(statement, sortOrder);
  // A search costs as much to count as to run, so it is counted on the way.
  const entities = await sql.query<EntityData["entityId"] & { total?: number }>(
    `SELECT entity.type AS "entityType", entity.id ${textSearch ? ", count(*) OVER () AS total" : ""}
     FROM ${statement.from} WHERE ${statement.where}
     ORDER BY ${order} LIMIT ${statement.bind(pageSize)} OFFSET ${statement.bind(page * pageSize)}`,
    statement.values,
  );
  const isWhole = page === 0 && entities.length < pageSize;
  const total = isWhole ? entities.length : (entities[0]?.total ?? (await count(sql, unsorted)));
  return pageOf(await readEntityData(sql, entities, keys), total, { page, pageSize });
}

async function filtered(sql: Sql, user: User, query: EntityCountQuery): Promise<Statement> {
  const statement = await chooseEntities(sql, user, query.entityFilter);
  for (const { key, predicate } of query.keyFilters ?? [])
    statement.require(await conditionOf({ sql, user, statement }, statement.textOf(key), predicate));
  return statement;
}

async function count(
  sql: Sql,
  { from, where, values }: Pick<Statement, "from" | "where" | "values">,
): Promise<number> {
  const [counted] = await sql.query<{ total: number }>(
    `SELECT count(*) AS total FROM ${from} WHERE ${where}`,
    [...values],
  );
  return counted?.total ?? 0;
}

/** Numbers come before other values, and entities without a value last. */
function orderOf(statement: Statement, sortOrder: EntityDataQuery["pageLink"]["sortOrder"]): string {
  if (!sortOrder) return "entity.id";
  const { key, direction } = sortOrder;
  const terms =
    key.type === "ENTITY_FIELD"
      ? [statement.fields.expression(key.key)]
      : [asNumber(statement.textOf(key)), statement.textOf(key)];
  return [...terms.map((term) => `${term} ${direction ?? "ASC"} NULLS LAST`), "entity.id"].join(", ");
}
