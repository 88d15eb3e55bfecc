import type { EntityRef, EntityType } from "../../core/entity.js";
import { invalid, notFound, quoted } from "../../core/errors.js";
import type { Page, PageRequest } from "../../core/contracts/page.js";
import type { Sql } from "../../platform/postgres/database.js";
import { explainConstraints } from "../../platform/postgres/errors.js";
import { selectPage } from "../../platform/postgres/paging.js";
import { prepared } from "../../platform/postgres/prepared.js";
import {
  deleteEntity,
  describeEntity,
  type Entity,
  ENTITY_COLUMNS,
  ENTITY_SORTS,
  insertEntity,
  reviseEntity,
} from "./entities.js";
import { type Cause, reportChange } from "./events.js";

/** All SQL here is the code's own text. */
export interface TableShape<Row> {
  entityType: EntityType;
  table: string;
  /** What is selected besides the columns of every entity. */
  columns: string;
  joins?: string;
  nameColumn: string;
  /** The constraint that keeps names apart, if they must be. */
  uniqueName?: string;
  /** Where `textSearch` looks, if not in the name alone. */
  searchIn?: string;
  sortable: Record<string, string>;
  toJson(row: Row): object;
}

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
export class EntityTable<Row extends Entity> {
  private readonly columns: string;
  private readonly from: string;
  private readonly name: string;

  constructor(private readonly shape: TableShape<Row>) {
    const { table, columns, joins = "", nameColumn } = shape;
    this.columns = `${ENTITY_COLUMNS}, ${columns}`;
    this.from = `${table} JOIN entity ON entity.id = ${table}.id ${joins}`;
    this.name = `${table}.${nameColumn}`;
  }

  select(sql: Sql, conditions: Conditions): Promise<Row[]> {
    const { where, values } = whereOf(conditions);
    return sql.query<Row>(
      `SELECT ${this.columns} FROM ${this.from} WHERE ${where} ORDER BY entity.created_time`,
      values,
    );
  }

  async find(sql: Sql, id: string): Promise<Row | undefined> {
    const statement = prepared(`SELECT ${this.columns} FROM ${this.from} WHERE entity.id = $1`);
    return (await sql.query<Row>(statement, [id]))[0];
  }

  async get(sql: Sql, id: string): Promise<Row> {
    const row = await this.find(sql, id);
    if (!row) throw notFound(describeEntity(this.shape.entityType, id));
    return row;
  }

  async findByName(sql: Sql, tenantId: string, name: string): Promise<Row | undefined> {
    return (
      await this.select(sql, { [`${this.shape.table}.tenant_id = ?`]: tenantId, [`${this.name} = ?`]: name })
    )[0];
  }

  /** Finds the entity, or has `create` make it. Callers that arrive together make only one. */
  async ensure(transaction: Sql, tenantId: string, name: string, create: () => Promise<Row>): Promise<Row> {
    const known = await this.findByName(transaction, tenantId, name);
    if (known) return known;
    await transaction.query("SELECT FROM tenant WHERE id = $1 FOR NO KEY UPDATE", [tenantId]);
    return (await this.findByName(transaction, tenantId, name)) ?? create();
  }

  list(sql: Sql, conditions: Conditions, request: PageRequest): Promise<Page<Row>> {
    const { searchIn = this.name, sortable } = this.shape;
    return selectPage(
      sql,
      {
        columns: this.columns,
        from: this.from,
        ...whereOf(conditions),
        searchIn,
        sortable: { ...ENTITY_SORTS, name: this.name, ...sortable },
      },
      request,
    );
  }

  /** `values` is by column name. */
  async save(
    transaction: Sql,
    target: SaveTarget,
    values: Record<string, unknown>,
    cause: Cause,
  ): Promise<Row> {
    const { entityType, table, nameColumn, uniqueName } = this.shape;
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
    const row = await this.get(transaction, id);
    await this.report(transaction, row, target.id ? "ENTITY_UPDATED" : "ENTITY_CREATED", cause);
    return row;
  }

  async delete(transaction: Sql, entity: EntityRef, cause: Cause): Promise<void> {
    const row = await this.get(transaction, entity.id);
    await deleteEntity(transaction, entity);
    await this.report(transaction, row, "ENTITY_DELETED", cause);
  }

  async readJson(sql: Sql, id: string): Promise<object> {
    return this.shape.toJson(await this.get(sql, id));
  }

  private report(transaction: Sql, row: Row, type: string, cause: Cause): Promise<void> {
    return reportChange(transaction, cause, [{ originator: row, type, data: this.shape.toJson(row) }]);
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
