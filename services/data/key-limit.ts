import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { GatewayError, quoted } from "../../core/errors.js";
import { columnsOf, type Sql } from "../../platform/postgres/database.js";
import { describeEntity } from "../entities/entities.js";

/** The part of one write that was not stored, since its entity has no room for new keys. */
export interface Surplus {
  entity: EntityRef;
  /** Of attributes; telemetry has none. */
  scope?: AttributeScope;
  keys: string[];
  /** Those keys and their values, as JSON. */
  data: string;
  ts: number;
  arrivedAt: number;
  ttlSeconds?: number | undefined;
}

/** How many keys an entity may have as telemetry, and in each scope of attributes. Keys that it has always work. */
export interface KeyLimit {
  most: number;
  /** Called inside the transaction. It must keep them, or throw. */
  onSurplus(surplus: Surplus[]): void | Promise<void>;
}

export interface WantedKey {
  id: string;
  /** Empty for telemetry. */
  scope: string;
  key: string;
}

export function tooManyKeys({ entity, scope, keys }: Surplus, most: number): GatewayError {
  const kind = scope ? `attributes in ${scope}` : "telemetry keys";
  const others = keys.length > 1 ? ` and ${keys.length - 1} more` : "";
  return new GatewayError("over_limit", {
    problem: `${describeEntity(entity.entityType, entity.id)} may have ${most} ${kind}, which leaves no room for ${quoted(keys[0]!)}${others}.`,
    fix: "Delete keys that it no longer needs, or raise TIDEGATE_MAX_KEYS.",
  });
}

/** For a caller who can be told: nothing of the request is stored. */
export const refusingOver = (most: number): KeyLimit => ({
  most,
  onSurplus([first]) {
    throw tooManyKeys(first!, most);
  },
});

/** Those of `wanted` that are new and do not fit; earlier ones fit first. Each key may be there once. */
export async function keysWithoutRoom(
  sql: Sql,
  table: "telemetry_latest" | "attribute",
  wanted: WantedKey[],
  most: number,
): Promise<WantedKey[]> {
  if (wanted.length === 0) return [];
  const stored = `FROM ${table} WHERE entity_id = id ${table === "attribute" ? "AND scope = of_scope" : ""}`;
  const owners = await sql.query<{ places: number[]; count: number }>(
    `SELECT array_agg(place::int ORDER BY place) AS places, (SELECT count(*) FROM (SELECT ${stored} LIMIT $4) had) AS count
     FROM unnest($1::uuid[], $2::text[], $3::text[]) WITH ORDINALITY wanted (id, of_scope, name, place)
     WHERE (SELECT true ${stored} AND key = name) IS NULL GROUP BY id, of_scope`,
    [...columnsOf(wanted, ["id", "scope", "key"]), most],
  );
  return owners.flatMap(({ places, count }) => places.slice(most - count).map((place) => wanted[place - 1]!));
}
