import { deferred } from "../../../core/pacing/async.js";
import type { EntityRef } from "../../../core/entity.js";
import { forEachMember } from "../../../core/json/members.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonObject } from "../../../core/json/value.js";
import { type Connection, copyField } from "../../../platform/postgres/database.js";
import type { KeyLimit } from "../key-limit.js";
import { type Change, DATA_COMMITTED } from "../live/changes.js";
import { LatestWrites } from "./latest-writes.js";
import { type EntityWrites, latestOf, type Reading } from "./readings.js";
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

const COPY_HISTORY = "COPY telemetry_raw (entity_id, tenant_id, slot, expires_at, ts, data) FROM STDIN";

/** Gathers a batch's telemetry: one COPY for history, and one upsert with each key's latest value. */
export class TelemetryWrites {
  private entities = new Map<string, EntityWrites>();

  constructor(
    private readonly onWritten?: (rows: number) => void,
    private readonly limit?: KeyLimit,
  ) {}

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
      sent.promise.then(() => new LatestWrites(kept, this.limit)),
    ]);
    await latest.flush(transaction);
    transaction.publish(DATA_COMMITTED, (isWatched) =>
      kept.filter(({ entity }) => isWatched(entity)).map(changeOf),
    );
    this.onWritten?.(kept.reduce((rows, { history }) => rows + history.length, 0));
  }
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
