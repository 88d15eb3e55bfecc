import type { AttributeScope, EntityType } from "../../core/entity.js";
import { EntityFields } from "../entities/fields.js";
import type { EntityKey } from "./schema.js";

export const SCOPE_OF_KEY: Partial<Record<EntityKey["type"], AttributeScope>> = {
  CLIENT_ATTRIBUTE: "CLIENT_SCOPE",
  SHARED_ATTRIBUTE: "SHARED_SCOPE",
  SERVER_ATTRIBUTE: "SERVER_SCOPE",
};

/** The number that a text stands for, or null. The limits keep the cast from failing. */
export const asNumber = (text: string): string =>
  String.raw`CASE WHEN length(${text}) < 400 AND ${text} ~ '^ *[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})? *$' THEN (${text})::numeric END`;

/** Of an attribute that is in several scopes, the newest counts. */
const IS_NEWEST = `NOT EXISTS (SELECT FROM attribute other WHERE other.entity_id = found.entity_id AND other.key = found.key
  AND (other.last_update_ts, other.scope) > (found.last_update_ts, found.scope) OFFSET 0)`;

/** Gathers the joins, conditions and values of one query on `entity`. Users' text goes only into `values`. */
export class Statement {
  readonly values: unknown[] = [];
  readonly fields: EntityFields;
  private readonly conditions: string[] = [];
  private readonly aliases = new Map<string, string>();
  private readonly joins: string[] = [];

  constructor(types: EntityType[]) {
    this.fields = new EntityFields(types);
  }

  get from(): string {
    return [this.fields.from, ...this.joins].join(" ");
  }

  get where(): string {
    return this.conditions.map((condition) => `(${condition})`).join(" AND ");
  }

  /** The placeholder for a value. */
  bind(value: unknown): string {
    return `$${this.values.push(value)}`;
  }

  require(condition: string): void {
    this.conditions.push(condition);
  }

  /** One of the keys must hold `text`, in any letter case. Each type of key costs one lookup, not a join for each. */
  requireText(text: string, keys: EntityKey[]): void {
    const wanted = this.bind(text);
    const holds = (expression: string): string => `strpos(lower(${expression}), lower(${wanted})) > 0`;
    const places = [...new Set(keys.map(({ type }) => type))].flatMap((type) => {
      const ofType = keys.filter((key) => key.type === type);
      if (type === "ENTITY_FIELD") return ofType.map((key) => holds(this.textOf(key)));
      const names = this.bind(ofType.map(({ key }) => key));
      const matches = `found.entity_id = entity.id AND found.key = ANY(${names}) AND ${holds("found.value #>> '{}'")}`;
      if (type === "TIME_SERIES") return `EXISTS (SELECT FROM telemetry_latest found WHERE ${matches})`;
      const scope = SCOPE_OF_KEY[type];
      return `EXISTS (SELECT FROM attribute found WHERE ${matches} AND ${scope ? `found.scope = '${scope}'` : IS_NEWEST})`;
    });
    this.require(places.join(" OR "));
  }

  /** An entity's value for the key as text, or null. */
  textOf(key: EntityKey): string {
    if (key.type === "ENTITY_FIELD") return `(${this.fields.expression(key.key)})::text`;
    const name = `${key.type} ${key.key}`;
    const alias = this.aliases.get(name) ?? this.join(key);
    this.aliases.set(name, alias);
    return `(${alias}.value #>> '{}')`;
  }

  private join({ type, key }: EntityKey): string {
    const alias = `key${this.joins.length}`;
    const scope = SCOPE_OF_KEY[type];
    const matches = `${alias}.entity_id = entity.id AND ${alias}.key = ${this.bind(key)}`;
    if (type === "TIME_SERIES") this.joins.push(`LEFT JOIN telemetry_latest ${alias} ON ${matches}`);
    else if (scope)
      this.joins.push(`LEFT JOIN attribute ${alias} ON ${matches} AND ${alias}.scope = '${scope}'`);
    else {
      const newest = `SELECT value FROM attribute ${alias} WHERE ${matches} ORDER BY last_update_ts DESC, scope DESC LIMIT 1`;
      this.joins.push(`LEFT JOIN LATERAL (${newest}) ${alias} ON true`);
    }
    return alias;
  }
}
