import type { EntityRef } from "../../core/entity.js";
import { forEachMember } from "../../core/json/members.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import { isOutranked } from "../../services/data/telemetry/readings.js";
import type { Batch } from "../batch.js";
import { idsOf } from "./entities.js";
import { type Hint, type Kind, withinBytes } from "./kind.js";
import { savedReadings } from "./saved-readings.js";

export interface Latest {
  ts: number;
  rankTs: number;
  value: JsonValue;
}

export const LATEST: Kind<Latest> = {
  async load(sql, ask) {
    const query = `SELECT entity_id AS id, key, ts, rank_ts AS "rankTs", value::text AS text, octet_length(value::text) AS bytes
      FROM telemetry_latest WHERE entity_id = ANY($1) AND ($2::text[] IS NULL OR key = ANY($2))`;
    const rows = await sql.query<
      { id: string; key: string; text: string; bytes: number } & Omit<Latest, "value">
    >(withinBytes(query, ask.mostBytes), [idsOf(ask), ask.keys ?? null]);
    return rows.map(({ id, key, ts, rankTs, text, bytes }) => ({
      id,
      key,
      value: { ts, rankTs, value: parseJson(text) },
      bytes,
    }));
  },
};

/** The latest values of `keys`, in their order. They are shared: copy one before changing it. */
export function latestOf(
  batch: Batch,
  entity: EntityRef,
  keys: string[],
  hint?: Hint,
): (Latest | undefined)[] {
  if (keys.length === 0) return [];
  const shelf = batch.shelf(LATEST);
  shelf.need(entity, keys, hint);
  for (const reading of savedReadings(batch, entity, "latest").splice(0)) {
    const { ts, rankTs, data } = reading;
    forEachMember(data, 0, (key, text) =>
      shelf.update(entity.id, key, (known) =>
        known && isOutranked(reading, known) ? known : { ts, rankTs, value: parseJson(text) },
      ),
    );
  }
  return keys.map((key) => shelf.get(entity, key));
}
