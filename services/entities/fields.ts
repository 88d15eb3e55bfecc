import { ENTITY_TYPES, type EntityType } from "../../core/entity.js";
import { getKey } from "../../core/json/value.js";
import type { Sql } from "../../platform/postgres/database.js";
import { type Entity, ENTITY_COLUMNS } from "./entities.js";
import type { EntityTable } from "./table.js";
import { tableOf } from "./types/index.js";

const CUSTOMER_TITLE = "(SELECT title FROM customer WHERE id = entity.customer_id)";

const COMMON_FIELDS: Record<string, string> = {
  id: "entity.id::text",
  entityType: "entity.type",
  createdTime: "entity.created_time",
  customerTitle: CUSTOMER_TITLE,
  ownerName: `coalesce(${CUSTOMER_TITLE}, (SELECT title FROM tenant WHERE id = entity.tenant_id))`,
  ownerType: "CASE WHEN entity.customer_id IS NULL THEN 'TENANT' ELSE 'CUSTOMER' END",
};

/** SQL for the fields, such as `name`, of entities of the given types. */
export class EntityFields {
  private readonly sources: EntityTable["definition"][];

  constructor(types: readonly EntityType[] = ENTITY_TYPES) {
    this.sources = [...new Set(types)].flatMap((type) => tableOf(type)?.definition ?? []);
  }

  /** PostgreSQL drops the joins that a query does not use. */
  get from(): string {
    const joins = this.sources.flatMap(({ table, profileTable: profile }) => [
      `LEFT JOIN ${table} of_${table} ON of_${table}.id = entity.id`,
      ...(profile
        ? [`LEFT JOIN ${profile} profile_of_${table} ON profile_of_${table}.id = of_${table}.profile_id`]
        : []),
    ]);
    return ["entity", ...joins].join(" ");
  }

  get names(): string[] {
    return [...new Set([COMMON_FIELDS, ...this.sources.map(({ fields }) => fields)].flatMap(Object.keys))];
  }

  /** `field` only chooses an expression, so it may be a user's text. An unknown one is null. */
  expression(field: string): string {
    if (field === "displayName")
      return `coalesce(nullif(${this.expression("label")}, ''), ${this.expression("name")})`;
    const own = this.sources.flatMap(({ fields }) => getKey(fields, field) ?? []);
    return (
      getKey(COMMON_FIELDS, field) ??
      (own.length === 1 ? own.join() : `coalesce(${[...own, "NULL::text"].join(", ")})`)
    );
  }

  /** Selects `id` and `texts` of the entities $1. */
  query(names: string[]): string {
    const texts = names.map((name) => `(${this.expression(name)})::text`).join(", ");
    return `SELECT entity.id, ARRAY[${texts}]::text[] AS texts FROM ${this.from} WHERE entity.id = ANY($1)`;
  }

  /** The fields of each entity that exists, as text, by its id. Without `names`, all of them. */
  async read(
    sql: Sql,
    ids: string[],
    names = this.names,
  ): Promise<Map<string, Record<string, string | null>>> {
    if (ids.length === 0) return new Map();
    const rows = await sql.query<{ id: string; texts: (string | null)[] }>(this.query(names), [ids]);
    return new Map(
      rows.map(({ id, texts }) => [id, Object.fromEntries(names.map((name, n) => [name, texts[n] ?? null]))]),
    );
  }
}

/** Like `EntityFields.read`, for entities of any types. */
export function readFields(
  sql: Sql,
  entities: { entityType: EntityType; id: string }[],
  names?: string[],
): Promise<Map<string, Record<string, string | null>>> {
  return new EntityFields(entities.map(({ entityType }) => entityType)).read(
    sql,
    entities.map(({ id }) => id),
    names,
  );
}

/**
 * Selects the tenant $1's entities that have the names $2, or all if that is null, each with its `name`.
 * A user's name is their email, and a title counts as a name. Of several with one name, the oldest.
 */
export function namesQuery(entityType: EntityType): string | undefined {
  const source = tableOf(entityType)?.definition;
  if (!source) return undefined;
  // The index on names starts with the table's own tenant column, where it has one.
  const owner = source.lacksTenantColumn ? "entity" : `of_${source.table}`;
  const fields = new EntityFields([entityType]);
  const name = fields.expression("name");
  return `SELECT DISTINCT ON (${name}) ${ENTITY_COLUMNS}, ${name} AS name FROM ${fields.from}
    WHERE ${owner}.tenant_id = $1 AND ${name} IS NOT NULL AND ($2::text[] IS NULL OR ${name} = ANY($2))
    ORDER BY ${name}, entity.created_time`;
}

export async function findEntityByName(
  sql: Sql,
  tenantId: string,
  entityType: EntityType,
  name: string,
): Promise<Entity | undefined> {
  const query = namesQuery(entityType);
  if (!query) return undefined;
  const [entity] = await sql.query<Entity>(
    `SELECT id, "entityType", "tenantId", "customerId", "createdTime", version FROM (${query}) named`,
    [tenantId, [name]],
  );
  return entity;
}
