import { ATTRIBUTE_SCOPES, type AttributeScope, type EntityRef } from "../../core/entity.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import type { KeyTimes } from "../../services/data/attributes/floors.js";
import type { Batch } from "../batch.js";
import { idsOf } from "./entities.js";
import { type Hint, type Kind, withinBytes } from "./kind.js";

/** One that was deleted has only its times. */
export type KnownAttribute = KeyTimes & { value?: JsonValue | undefined };

type Scopes = Partial<Record<AttributeScope, KnownAttribute>>;

/** Without a text, it is a floor. */
type Row = [scope: AttributeScope, ts: number, text: string | null];

function scopesOf(rows: Row[]): Scopes {
  const scopes: Scopes = {};
  for (const [scope, ts, text] of rows)
    Object.assign(
      (scopes[scope] ??= {}),
      text === null ? { floor: ts } : { writtenAt: ts, value: parseJson(text) },
    );
  return scopes;
}

export const ATTRIBUTES: Kind<Scopes> = {
  async load(sql, ask) {
    const asked = "entity_id = ANY($1) AND scope = ANY($2) AND ($3::text[] IS NULL OR key = ANY($3))";
    const query = `SELECT entity_id AS id, key, json_agg(json_build_array(scope, ts, text)) AS rows,
        coalesce(sum(octet_length(text)), 0) AS bytes
      FROM (
        SELECT entity_id, key, scope, last_update_ts AS ts, value::text AS text FROM attribute WHERE ${asked}
        UNION ALL SELECT entity_id, key, scope, ts, NULL FROM attribute_floor WHERE ${asked}
      ) stored GROUP BY entity_id, key`;
    const found = await sql.query<{ id: string; key: string; rows: Row[]; bytes: number }>(
      withinBytes(query, ask.mostBytes),
      [idsOf(ask), ATTRIBUTE_SCOPES, ask.keys ?? null],
    );
    return found.map(({ id, key, rows, bytes }) => ({ id, key, value: scopesOf(rows), bytes }));
  },
};

/** The values of `keys`, in their order. They are shared: copy one before changing it. */
export function attributesOf(
  batch: Batch,
  entity: EntityRef,
  scope: AttributeScope,
  keys: string[],
  hint?: Hint,
): (JsonValue | undefined)[] {
  const shelf = batch.shelf(ATTRIBUTES);
  shelf.need(entity, keys, hint);
  return keys.map((key) => shelf.get(entity, key)?.[scope]?.value);
}
