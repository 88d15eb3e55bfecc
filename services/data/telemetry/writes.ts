import { deferred } from "../../../core/pacing/async.js";
import type { EntityRef } from "../../../core/entity.js";
import { forEachMember } from "../../../core/json/members.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonObject } from "../../../core/json/value.js";
import { bareArray, columnsOf, type Connection, copyField } from "../../../platform/postgres/database.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import { type Change, DATA_COMMITTED } from "../live/changes.js";
import { expiryOf, holdDestinations } from "./retention.js";

export interface TelemetryWrite {
  entity: EntityRef;
  ts: number;
  /** When it reached the server. */
  arrivedAt: number;
  /** As `storableValues` leaves them, or the text that `stringifyJson` makes of that. */
  values: JsonObject | string;
  /** Without it, or at 0, the retention of the profile or the tenant holds. */
  ttlSeconds?: number | undefined;
  skipHistory?: boolean;
  skipLatest?: boolean;
}

export interface Reading {
  ts: number;
  /** A time in the future counts as its arrival, so a bad clock freezes nothing. */
  rankTs: number;
  ttlSeconds: number | undefined;
  data: string;
}

interface EntityWrites {
  entity: EntityRef;
  history: Reading[];
  /** Those that may hold a key's latest value. */
  candidates: Reading[];
}

const COPY_HISTORY = "COPY telemetry_raw (entity_id, tenant_id, slot, expires_at, ts, data) FROM STDIN";

// In one order, so that a worker and a REST call cannot deadlock.
const UPSERT_LATEST = prepared(
  `INSERT INTO telemetry_latest AS stored (entity_id, tenant_id, ts, rank_ts, key, value)
   SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::bigint[], $5::text[], $6::json[]) ORDER BY 1, 5
   ON CONFLICT (entity_id, key) DO UPDATE SET ts = excluded.ts, rank_ts = excluded.rank_ts, value = excluded.value
   WHERE (excluded.rank_ts, excluded.ts) >= (stored.rank_ts, stored.ts)`,
);

/** Gathers a batch's telemetry: one COPY for history, and one upsert with each key's latest value. */
export class TelemetryWrites {
  private entities = new Map<string, EntityWrites>();

  constructor(private readonly onWritten?: (rows: number) => void) {}

  add({ entity, ts, arrivedAt, values, ttlSeconds, skipHistory, skipLatest }: TelemetryWrite): Reading {
    let writes = this.entities.get(entity.id);
    if (!writes) this.entities.set(entity.id, (writes = { entity, history: [], candidates: [] }));
    const data = typeof values === "string" ? values : stringifyJson(values);
    const reading = { ts, rankTs: Math.min(ts, arrivedAt), ttlSeconds, data };
    if (!skipHistory) writes.history.push(reading);
    if (!skipLatest) writes.candidates.push(reading);
    return reading;
  }

  /** Writes to entities that were deleted meanwhile are dropped. */
  async flush(transaction: Connection): Promise<void> {
    const { entities } = this;
    if (entities.size === 0) return;
    this.entities = new Map();
    const destinations = await holdDestinations(transaction, [...entities.keys()]);
    if (destinations.length === 0) return;
    const kept = destinations.map(({ id }) => entities.get(id)!);

    const now = Date.now();
    const lines: string[] = [];
    destinations.forEach(({ id, slot, retentionDays }, at) => {
      const { entity, history } = kept[at]!;
      const start = `${id}\t${entity.tenantId}\t${slot}\t`;
      const usualExpiry = String(expiryOf(retentionDays * 86_400, now));
      const lineOf = ({ ts, ttlSeconds, data }: Reading): string =>
        `${start}${ttlSeconds ? expiryOf(ttlSeconds, now) : usualExpiry}\t${ts}\t${copyField(data)}\n`;
      lines.push(history.map(lineOf).join(""));
    });
    const sent = deferred();
    const [, latest] = await Promise.all([
      transaction.copy(COPY_HISTORY, lines.join(""), sent.resolve),
      sent.promise.then(() => latestColumns(kept)),
    ]);
    await transaction.query(UPSERT_LATEST, latest);
    transaction.publish(DATA_COMMITTED, (isWatched) =>
      kept.filter(({ entity }) => isWatched(entity)).map(changeOf),
    );
    this.onWritten?.(kept.reduce((rows, { history }) => rows + history.length, 0));
  }
}

type Ranked = Pick<Reading, "ts" | "rankTs">;

export const isOutranked = (one: Ranked, by: Ranked): boolean =>
  (one.rankTs - by.rankTs || one.ts - by.ts) < 0;

/** For each key, its latest value as JSON text, and the reading that has it. Of equals, the last one wins. */
function latestOf(candidates: Reading[]): Map<string, { reading: Reading; text: string }> {
  const latest = new Map<string, { reading: Reading; text: string }>();
  // Backwards, since then the first one seen nearly always stays.
  for (const reading of candidates.toReversed()) {
    forEachMember(reading.data, 0, (key, text) => {
      const best = latest.get(key)?.reading;
      if (!best || isOutranked(best, reading)) latest.set(key, { reading, text });
    });
  }
  return latest;
}

function latestColumns(writes: EntityWrites[]): unknown[] {
  const rows: { id: string; tenantId: string; key: string; ts: number; rankTs: number; text: string }[] = [];
  for (const { entity, candidates } of writes) {
    for (const [key, { reading, text }] of latestOf(candidates))
      rows.push({
        id: entity.id,
        tenantId: entity.tenantId,
        key,
        ts: reading.ts,
        rankTs: reading.rankTs,
        text,
      });
  }
  return [
    ...columnsOf(rows, ["id", "tenantId", "ts", "rankTs"]).map(bareArray),
    ...columnsOf(rows, ["key", "text"]),
  ];
}

function changeOf({ entity, history, candidates }: EntityWrites): Change {
  const points: Change["points"] = [];
  const latestOnly = latestOf(candidates);
  for (const { ts, data } of history) {
    forEachMember(data, 0, (key, text) => {
      points.push([key, ts, text]);
      if (latestOnly.get(key)?.reading.ts === ts) latestOnly.delete(key);
    });
  }
  for (const [key, { reading, text }] of latestOnly) points.push([key, reading.ts, text]);
  return { entity, kind: "TIME_SERIES", points };
}
