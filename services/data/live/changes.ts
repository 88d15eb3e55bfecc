import type { AttributeScope, EntityRef } from "../../../core/entity.js";
import type { Topic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";

/** The value is JSON text, which keeps numbers exact on the bus. Null means that the key was deleted. */
export type LivePoint = [key: string, ts: number, json: string | null];

/** What one commit did to one entity. A diagnostic's key is its code. */
export interface Change {
  entity: EntityRef;
  kind: "TIME_SERIES" | AttributeScope | "DIAGNOSTIC";
  points: LivePoint[];
}

/** A function, so that nothing is built for the entities that nobody watches. */
export const DATA_COMMITTED: Topic<(isWatched: (entity: EntityRef) => boolean) => Change[]> = {
  name: "data.committed",
  isLocal: true,
};

/** What can be watched is an entity's id, or this. */
export const allDevicesOf = (tenantId: string): string => `devices of ${tenantId}`;

/** Tells live subscribers, after the commit, of rows that are one point each. */
export function publishPoints<Row>(
  sql: Sql,
  rows: Row[],
  entityOf: (row: Row) => EntityRef,
  pointOf: (row: Row) => [Change["kind"], LivePoint],
): void {
  sql.publish(DATA_COMMITTED, (isWatched) => {
    const changes = new Map<string, Change>();
    for (const row of rows) {
      const entity = entityOf(row);
      if (!isWatched(entity)) continue;
      const [kind, point] = pointOf(row);
      const change = changes.get(entity.id + kind) ?? { entity, kind, points: [] };
      changes.set(entity.id + kind, change);
      change.points.push(point);
    }
    return [...changes.values()];
  });
}

/** As ThingsBoard shows a value: a string as it is, anything else as JSON, and a deleted one empty. */
export function textOf(json: string | null): string {
  return json?.startsWith('"') ? (JSON.parse(json) as string) : (json ?? "");
}
