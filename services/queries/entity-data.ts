import { setKey } from "../../core/json/value.js";
import type { EntityData, TextPoint } from "../../core/contracts/entities.js";
import type { Sql } from "../../platform/postgres/database.js";
import { readFields } from "../entities/fields.js";
import type { EntityKey } from "./schema.js";
import { SCOPE_OF_KEY } from "./statement.js";

export { type EntityData, type TextPoint } from "../../core/contracts/entities.js";

const MISSING: TextPoint = { ts: 0, value: "" };

/** The current value of each key for each entity. The caller has checked that they may be read. */
export async function readEntityData(
  sql: Sql,
  entities: EntityData["entityId"][],
  keys: EntityKey[],
): Promise<EntityData[]> {
  const data = entities.map(({ entityType, id }): EntityData => ({
    entityId: { entityType, id },
    latest: {},
    timeseries: {},
    aggLatest: {},
  }));
  for (const type of new Set(keys.map((key) => key.type))) {
    const names = keys.filter((key) => key.type === type).map(({ key }) => key);
    const find = await (type === "ENTITY_FIELD"
      ? readFieldPoints(sql, entities, names)
      : readStored(sql, entities, type, names));
    for (const { entityId, latest } of data) {
      const points = (latest[type] = {});
      for (const name of names) setKey(points, name, find(entityId.id, name) ?? MISSING);
    }
  }
  return data;
}

type Finder = (id: string, key: string) => TextPoint | undefined;

async function readFieldPoints(
  sql: Sql,
  entities: EntityData["entityId"][],
  names: string[],
): Promise<Finder> {
  const [fields, ts] = [await readFields(sql, entities, names), Date.now()];
  return (id, key) => {
    const value = fields.get(id)?.[key];
    return value == null ? undefined : { ts, value };
  };
}

async function readStored(
  sql: Sql,
  entities: { id: string }[],
  type: EntityKey["type"],
  names: string[],
): Promise<Finder> {
  const scope = SCOPE_OF_KEY[type];
  const chosen = "entity_id = ANY($1) AND key = ANY($2)";
  // Of an attribute that is in several scopes, the newest comes last and so wins.
  const rows = await sql.query<TextPoint & { id: string; key: string }>(
    `SELECT entity_id AS id, key, coalesce(value #>> '{}', '') AS value, ${
      type === "TIME_SERIES"
        ? `ts FROM telemetry_latest WHERE ${chosen}`
        : `last_update_ts AS ts FROM attribute WHERE ${chosen} ${scope ? `AND scope = '${scope}'` : "ORDER BY ts, scope"}`
    }`,
    [entities.map(({ id }) => id), names],
  );
  const points = new Map(rows.map(({ id, key, ts, value }) => [id + key, { ts, value }]));
  return (id, key) => points.get(id + key);
}
