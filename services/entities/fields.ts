import type { EntityType } from "../../core/entity.js";
import { getKey } from "../../core/json/value.js";
import type { Sql } from "../../platform/postgres/database.js";
import { type Entity, ENTITY_COLUMNS } from "./entities.js";
import { CONTACT_FIELDS } from "./json.js";
import { detailFields } from "./table.js";

/** Where the fields of one type are. Its table goes by the name `of_<table>`. */
interface Source {
  table: string;
  /** A table that `profile_id` leads to. */
  profile?: string;
  fields: Record<string, string>;
}

const inDetails = (table: string, fields: readonly string[] = []): Record<string, string> =>
  detailFields(`of_${table}`, [...fields, "additionalInfo"]);

const profiled = (table: string): Source => ({
  table,
  profile: `${table}_profile`,
  fields: {
    name: `of_${table}.name`,
    label: `of_${table}.label`,
    type: `profile_of_${table}.name`,
    [`${table}ProfileName`]: `profile_of_${table}.name`,
    ...inDetails(table),
  },
});

const titled = (table: string, fields?: readonly string[]): Source => ({
  table,
  fields: { name: `of_${table}.title`, title: `of_${table}.title`, ...inDetails(table, fields) },
});

const named = (table: string): Source => ({ table, fields: { name: `of_${table}.name` } });

const SOURCES: Partial<Record<EntityType, Source>> = {
  DEVICE: profiled("device"),
  ASSET: profiled("asset"),
  TENANT: titled("tenant", [...CONTACT_FIELDS, "region"]),
  CUSTOMER: titled("customer", CONTACT_FIELDS),
  DASHBOARD: titled("dashboard"),
  OTA_PACKAGE: {
    table: "ota_package",
    fields: { name: "of_ota_package.title", title: "of_ota_package.title" },
  },
  DEVICE_PROFILE: named("device_profile"),
  ASSET_PROFILE: named("asset_profile"),
  ALARM: { table: "alarm", fields: { name: "of_alarm.type", type: "of_alarm.type" } },
  USER: {
    table: "user_account",
    fields: {
      name: "of_user_account.email",
      email: "of_user_account.email",
      ...inDetails("user_account", ["firstName", "lastName", "phone"]),
    },
  },
};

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
  private readonly sources: Source[];

  constructor(types: readonly EntityType[] = Object.keys(SOURCES) as EntityType[]) {
    this.sources = [...new Set(types)].flatMap((type) => SOURCES[type] ?? []);
  }

  /** PostgreSQL drops the joins that a query does not use. */
  get from(): string {
    const joins = this.sources.flatMap(({ table, profile }) => [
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

  /** The fields of each entity that exists, as text, by its id. Without `names`, all of them. */
  async read(
    sql: Sql,
    ids: string[],
    names = this.names,
  ): Promise<Map<string, Record<string, string | null>>> {
    if (ids.length === 0) return new Map();
    const rows = await sql.query<{ id: string; texts: (string | null)[] }>(
      `SELECT entity.id, ARRAY[${names.map((name) => `(${this.expression(name)})::text`).join(", ")}]::text[] AS texts
       FROM ${this.from} WHERE entity.id = ANY($1)`,
      [ids],
    );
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

/** A user's name is their email, and a title counts as a name. Of several, the oldest. */
export async function findEntityByName(
  sql: Sql,
  tenantId: string,
  entityType: EntityType,
  name: string,
): Promise<Entity | undefined> {
  const source = SOURCES[entityType];
  if (!source) return undefined;
  // The index on names starts with the table's own tenant column, where it has one.
  const owner = entityType === "USER" || entityType === "TENANT" ? "entity" : `of_${source.table}`;
  const fields = new EntityFields([entityType]);
  const [entity] = await sql.query<Entity>(
    `SELECT ${ENTITY_COLUMNS} FROM ${fields.from} WHERE ${owner}.tenant_id = $1 AND ${fields.expression("name")} = $2
     ORDER BY entity.created_time LIMIT 1`,
    [tenantId, name],
  );
  return entity;
}
