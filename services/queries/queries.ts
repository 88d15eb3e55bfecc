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
/** Each key that `textSearch` looks in is a join. */
const MOST_SEARCHED_KEYS = 30;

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
  if (textSearch) {
    const searched =
      keys.length > 0 ? keys.slice(0, MOST_SEARCHED_KEYS) : [{ type: "ENTITY_FIELD", key: "name" } as const];
    const texts = searched.map((key) => statement.textOf(key)).join(", ");
    statement.require(
      `strpos(lower(concat_ws(chr(10), ${texts})), lower(${statement.bind(textSearch)})) > 0`,
    );
  }
  const total = await count(sql, statement);
  const order = orderOf(statement, sortOrder);
  const entities = await sql.query<EntityData["entityId"]>(
    `SELECT entity.type AS "entityType", entity.id FROM ${statement.from} WHERE ${statement.where}
     ORDER BY ${order} LIMIT ${statement.bind(pageSize)} OFFSET ${statement.bind(page * pageSize)}`,
    statement.values,
  );
  return pageOf(await readEntityData(sql, entities, keys), total, { page, pageSize });
}

async function filtered(sql: Sql, user: User, query: EntityCountQuery): Promise<Statement> {
  const statement = await chooseEntities(sql, user, query.entityFilter);
  for (const { key, predicate } of query.keyFilters ?? [])
    statement.require(await conditionOf({ sql, user, statement }, statement.textOf(key), predicate));
  return statement;
}

async function count(sql: Sql, { from, where, values }: Statement): Promise<number> {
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
