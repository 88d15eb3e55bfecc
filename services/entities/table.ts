import type { z } from "zod";
import type { EntityRef, EntityType } from "../../core/entity.js";
import { invalid, notFound, quoted } from "../../core/errors.js";
import type { Page, PageRequest } from "../../core/contracts/page.js";
import type { Sql } from "../../platform/postgres/database.js";
import { explainConstraints } from "../../platform/postgres/errors.js";
import { type PagedQuery, selectPage } from "../../platform/postgres/paging.js";
import { prepared } from "../../platform/postgres/prepared.js";
import {
  deleteEntity,
  describeEntity,
  type Entity,
  ENTITY_COLUMNS,
  ENTITY_SORTS,
  insertEntities,
  insertEntity,
  reviseEntity,
} from "./entities.js";
import type { Change } from "./change.js";
import type { RuleEvent } from "./events.js";

/** Who may use an entity besides its tenant's administrators. */
export interface EntityAccess {
  /** What a customer's users may do: read or change what is their customer's, or read all of the tenant's. */
  customerUsers: "readOwn" | "changeOwn" | "readAll";
  /** A condition on `entity` under which they may read it too, where `?` is the customer's id. */
  sharedWith?: string;
  /** System administrators may use those that no customer owns. */
  isOpenToSystem?: boolean;
  /** To another tenant it does not exist, rather than being forbidden. */
  isHidden?: boolean;
  /** It can be given to a customer and taken back. */
  isAssignable?: boolean;
}

/** One way in which the REST API shows a row. */
export interface EntityView<Row, Json> {
  json: z.ZodType<Json>;
  toJson(this: void, row: Row): NoInfer<Json>;
}

/** All SQL here is the code's own text. */
export interface EntityDefinition<Row, Json, Type = EntityType> extends EntityView<Row, Json> {
  entityType: Type;
  table: string;
  /** What is selected besides the columns of every entity. */
  columns: string;
  joins?: string;
  /** Converts what the driver cannot. */
  decode?(this: void, row: never): NoInfer<Row>;
  nameColumn: string;
  /** The constraint that keeps names apart, if they must be. */
  uniqueName?: string;
  /** For its ENTITY_* events. */
  metadataOf?(this: void, row: Row): Record<string, string>;
  /** Where `textSearch` looks, if not in the name alone. */
  searchIn?: string;
  sortable: Record<string, string>;
  /** What queries and rule nodes read. The table goes by `of_<table>`, and its profile by `profile_of_<table>`. */
  fields: { name: string } & Record<string, string>;
  /** The table that `profile_id` leads to, if `fields` read it. */
  profileTable?: string;
  /** The table has no `tenant_id` of its own. */
  lacksTenantColumn?: boolean;
  access: EntityAccess;
}

/** Each is listed in types/index.ts. */
export const defineEntity = <Row extends Entity, Json extends object, Type extends EntityType>(
  definition: EntityDefinition<Row, Json, Type>,
): EntityTable<Row, Json, Type> => new EntityTable(definition);

/** With `id`, the entity to replace; without, the owner of a new one. */
export interface SaveTarget {
  tenantId: string;
  customerId?: string | null | undefined;
  id?: string | undefined;
  version?: number | null | undefined;
}

/** Pairs of a condition, where `?` is the value, and that value. One without a value does not count. */
export type Conditions = Record<string, unknown>;

/** Reads and writes one type of named entity, and raises the events of its changes. */
export class EntityTable<
  Row extends Entity = Entity,
  Json extends object = object,
  Type extends EntityType = EntityType,
> {
  readonly columns: string;
  readonly from: string;
  /** The index on names starts with this column. */
  readonly tenantColumn: string;
  private readonly name: string;

  constructor(readonly definition: EntityDefinition<Row, Json, Type>) {
    const { table, columns, joins = "", nameColumn, lacksTenantColumn } = definition;
    this.columns = `${ENTITY_COLUMNS}, ${columns}`;
    this.from = `${table} JOIN entity ON entity.id = ${table}.id ${joins}`;
    this.tenantColumn = `${lacksTenantColumn ? "entity" : table}.tenant_id`;
    this.name = `${table}.${nameColumn}`;
  }

  /** `clause` may end in an order or a lock. */
  async where(sql: Sql, clause: string, values: unknown[]): Promise<Row[]> {
    return this.decoded(await sql.query(`SELECT ${this.columns} FROM ${this.from} WHERE ${clause}`, values));
  }

  select(sql: Sql, conditions: Conditions): Promise<Row[]> {
    const { where, values } = whereOf(conditions);
    return this.where(sql, `${where} ORDER BY entity.created_time`, values);
  }

  async find(sql: Sql, id: string): Promise<Row | undefined> {
    const statement = prepared(`SELECT ${this.columns} FROM ${this.from} WHERE entity.id = $1`);
    return this.decoded(await sql.query(statement, [id]))[0];
  }

  async get(sql: Sql, id: string): Promise<Row> {
    const row = await this.find(sql, id);
    if (!row) throw notFound(describeEntity(this.definition.entityType, id));
    return row;
  }

  async findByName(sql: Sql, tenantId: string, name: string): Promise<Row | undefined> {
    return (await this.where(sql, `${this.tenantColumn} = $1 AND ${this.name} = $2`, [tenantId, name]))[0];
  }

  /** Finds the entity, or has `create` make it. Callers that arrive together make only one. */
  async ensure(transaction: Sql, tenantId: string, name: string, create: () => Promise<Row>): Promise<Row> {
    const known = await this.findByName(transaction, tenantId, name);
    if (known) return known;
    await transaction.query("SELECT FROM tenant WHERE id = $1 FOR NO KEY UPDATE", [tenantId]);
    return (await this.findByName(transaction, tenantId, name)) ?? create();
  }

  /** `more` is for searching and sorting by what other types hold. */
  async list(
    sql: Sql,
    conditions: Conditions,
    request: PageRequest,
    more: Partial<Pick<PagedQuery, "searchIn" | "sortable">> = {},
  ): Promise<Page<Row>> {
    const { columns, from, definition } = this;
    const searchIn = more.searchIn ?? definition.searchIn ?? this.name;
    const sortable = { ...ENTITY_SORTS, ...definition.sortable, ...more.sortable };
    const page = await selectPage(
      sql,
      { columns, from, ...whereOf(conditions), searchIn, sortable },
      request,
    );
    return { ...page, data: this.decoded(page.data) };
  }

  /** `values` is by column name. */
  async save(change: Change, target: SaveTarget, values: Record<string, unknown>): Promise<Row> {
    const row = await this.get(change, await this.write(change, target, values));
    return this.report(change, row, target.id ? "ENTITY_UPDATED" : "ENTITY_CREATED");
  }

  /** Saves without raising an event, and gives the id. */
  async write(transaction: Sql, target: SaveTarget, values: Record<string, unknown>): Promise<string> {
    const { entityType, table, nameColumn, uniqueName } = this.definition;
    if (target.id)
      await reviseEntity(
        transaction,
        { tenantId: target.tenantId, entityType, id: target.id },
        target.version,
      );
    const id = target.id ?? (await insertEntity(transaction, entityType, target));
    const columns = Object.keys(values).join(", ");
    const places = Object.keys(values)
      .map((_, n) => `$${n + 2}`)
      .join(", ");
    const nameTaken = (): Error =>
      invalid(
        `${describeEntity(entityType, quoted(String(values[nameColumn])))} already exists.`,
        `Choose another ${nameColumn}.`,
      );
    await transaction
      .query(
        target.id
          ? `UPDATE ${table} SET (${columns}) = ROW(${places}) WHERE id = $1`
          : `INSERT INTO ${table} (id, ${columns}) VALUES ($1, ${places})`,
        [id, ...Object.values(values)],
      )
      .catch(explainConstraints(uniqueName ? { [uniqueName]: nameTaken } : {}));
    return id;
  }

  /** Stores rows that were made in memory, without raising events. `valuesOf` gives plain JSON by column name. */
  async insertAll(
    transaction: Sql,
    rows: Row[],
    valuesOf: (row: Row) => Record<string, unknown>,
  ): Promise<void> {
    const values = rows.map((row) => ({ id: row.id, ...valuesOf(row) }));
    if (!values[0]) return;
    const [{ table }, columns] = [this.definition, Object.keys(values[0]).join(", ")];
    await insertEntities(transaction, rows);
    await transaction.query(
      `INSERT INTO ${table} (${columns}) SELECT ${columns} FROM json_populate_recordset(NULL::${table}, $1)`,
      [JSON.stringify(values)],
    );
  }

  async delete(change: Change, entity: EntityRef): Promise<Row> {
    const row = await this.get(change, entity.id);
    await deleteEntity(change, entity);
    return this.report(change, row, "ENTITY_DELETED");
  }

  async report(change: Change, row: Row, type: string): Promise<Row> {
    await change.report([this.eventOf(row, type)]);
    return row;
  }

  eventOf(row: Row, type: string): RuleEvent {
    const { toJson, metadataOf } = this.definition;
    return { originator: row, type, data: toJson(row), metadata: metadataOf?.(row) ?? {} };
  }

  async readJson(sql: Sql, id: string): Promise<Json> {
    return this.definition.toJson(await this.get(sql, id));
  }

  private decoded(rows: unknown[]): Row[] {
    const { decode } = this.definition;
    return decode ? (rows as never[]).map(decode) : (rows as Row[]);
  }
}

/** Leaving out what is not asked for gives PostgreSQL a plain query to plan. */
export function whereOf(conditions: Conditions): { where: string; values: unknown[] } {
  const given = Object.entries(conditions).filter(([, value]) => value !== undefined);
  return {
    where:
      given.map(([condition], n) => `(${condition.replaceAll("?", () => `$${n + 1}`)})`).join(" AND ") ||
      "true",
    values: given.map(([, value]) => value),
  };
}

/** Sort keys for text fields that are kept in a table's `details`. */
export function detailFields(table: string, fields: readonly string[]): Record<string, string> {
  return Object.fromEntries(fields.map((field) => [field, `${table}.details ->> '${field}'`]));
}
