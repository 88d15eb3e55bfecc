import type { EntityRef } from "../../core/entity.js";
import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonObject, JsonValue } from "../../core/json/value.js";
import { columnsOf, type Connection, copyField } from "../../platform/postgres/database.js";
import { type Change, DATA_COMMITTED } from "../live/changes.js";
import { expiryOf, holdDestinations } from "./retention.js";

export interface TelemetryWrite {
  entity: EntityRef;
  ts: number;
  /** When it reached the server. */
  arrivedAt: number;
  /** As `storableValues` leaves them. */
  values: JsonObject;
  /** Without it, or at 0, the retention of the profile or the tenant holds. */
  ttlSeconds?: number | undefined;
  skipHistory?: boolean;
  skipLatest?: boolean;
}

interface Latest {
  ts: number;
  rankTs: number;
  value: JsonValue | undefined;
}

interface EntityWrites {
  entity: EntityRef;
  history: { ts: number; ttlSeconds: number | undefined; data: string }[];
  latest: Map<string, Latest>;
}

/** Gathers a batch's telemetry: one COPY for history, and one upsert with each key's latest value. */
export class TelemetryWrites {
  private entities = new Map<string, EntityWrites>();

  constructor(private readonly onWritten?: (rows: number) => void) {}

  add({ entity, ts, arrivedAt, values, ttlSeconds, skipHistory, skipLatest }: TelemetryWrite): void {
    let writes = this.entities.get(entity.id);
    if (!writes) this.entities.set(entity.id, (writes = { entity, history: [], latest: new Map() }));
    if (!skipHistory) writes.history.push({ ts, ttlSeconds, data: stringifyJson(values) });
    if (skipLatest) return;

    // A time in the future counts as its arrival, so a bad clock freezes nothing.
    const rankTs = Math.min(ts, arrivedAt);
    for (const key of Object.keys(values)) {
      const latest = writes.latest.get(key);
      if (!latest || rankTs > latest.rankTs || (rankTs === latest.rankTs && ts >= latest.ts)) {
        writes.latest.set(key, { ts, rankTs, value: values[key] });
      }
    }
  }

  /** Writes to entities that were deleted meanwhile are dropped. */
  async flush(transaction: Connection): Promise<void> {
    const { entities } = this;
    if (entities.size === 0) return;
    this.entities = new Map();
    const destinations = await holdDestinations(transaction, [...entities.keys()]);
    const kept = destinations.map((destination) => ({ ...destination, ...entities.get(destination.id)! }));
    if (kept.length === 0) return;

    const now = Date.now();
    let [lines, rows] = ["", 0];
    for (const { id, entity, slot, retentionDays, history } of kept) {
      const start = `${id}\t${entity.tenantId}\t${slot}\t`;
      const usualExpiry = String(expiryOf(retentionDays * 86_400, now));
      for (const { ts, ttlSeconds, data } of history)
        lines += `${start}${ttlSeconds ? expiryOf(ttlSeconds, now) : usualExpiry}\t${ts}\t${copyField(data)}\n`;
      rows += history.length;
    }
    await transaction.copy(
      "COPY telemetry_raw (entity_id, tenant_id, slot, expires_at, ts, data) FROM STDIN",
      lines,
    );
    const latest = kept.flatMap(({ id, entity: { tenantId }, latest }) =>
      Array.from(latest, ([key, { ts, rankTs, value }]) => ({
        id,
        tenantId,
        key,
        ts,
        rankTs,
        value: stringifyJson(value),
      })),
    );
    // In one order, so that a worker and a REST call cannot deadlock.
    await transaction.query(
      `INSERT INTO telemetry_latest AS stored (entity_id, tenant_id, key, ts, rank_ts, value)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::bigint[], $5::bigint[], $6::json[]) ORDER BY 1, 3
       ON CONFLICT (entity_id, key) DO UPDATE SET ts = excluded.ts, rank_ts = excluded.rank_ts, value = excluded.value
       WHERE (excluded.rank_ts, excluded.ts) >= (stored.rank_ts, stored.ts)`,
      columnsOf(latest, ["id", "tenantId", "key", "ts", "rankTs", "value"]),
    );
    transaction.announce(DATA_COMMITTED, (isWatched) =>
      kept.filter(({ entity }) => isWatched(entity)).map(changeOf),
    );
    this.onWritten?.(rows);
  }
}

function changeOf({ entity, history, latest }: EntityWrites): Change {
  const points: Change["points"] = [];
  const latestOnly = new Map(latest);
  for (const { ts, data } of history) {
    for (const [key, value] of Object.entries(parseJson(data) as JsonObject)) {
      points.push([key, ts, stringifyJson(value)]);
      if (latestOnly.get(key)?.ts === ts) latestOnly.delete(key);
    }
  }
  for (const [key, { ts, value }] of latestOnly) points.push([key, ts, stringifyJson(value)]);
  return { entity, kind: "TIME_SERIES", points };
}
