import type { EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonObject, JsonValue } from "../../core/json/value.js";
import { columnsOf, type Connection, copyField } from "../../platform/postgres/database.js";
import { holdExisting } from "../entities/existing.js";
import { dayOf, FOREVER, type HistoryPartitions } from "./partitions.js";

export interface TelemetryWrite {
  entity: EntityRef;
  ts: number;
  /** When it reached the server. */
  arrivedAt: number;
  /** As `storableValues` leaves them. */
  values: JsonObject;
  retentionDays?: number;
}

interface Latest {
  ts: number;
  rankTs: number;
  value: JsonValue | undefined;
}

interface EntityWrites {
  tenantId: string;
  /** Lines for COPY. */
  history: string;
  rows: number;
  latest: Map<string, Latest>;
}

/** Gathers a batch's telemetry: one COPY for history, and one upsert with each key's latest value. */
export class TelemetryWrites {
  private entities = new Map<string, EntityWrites>();
  private readonly classes = new Set<number>();
  private readonly day = dayOf(Date.now());

  constructor(
    private readonly partitions: HistoryPartitions,
    private readonly onWritten?: (rows: number) => void,
  ) {}

  add({ entity, ts, arrivedAt, values, retentionDays = FOREVER }: TelemetryWrite): void {
    let writes = this.entities.get(entity.id);
    if (!writes)
      this.entities.set(
        entity.id,
        (writes = { tenantId: entity.tenantId, history: "", rows: 0, latest: new Map() }),
      );
    const data = copyField(stringifyJson(values));
    writes.history += `${entity.id}\t${entity.tenantId}\t${ts}\t${retentionDays}\t${this.day}\t${data}\n`;
    writes.rows++;
    this.classes.add(retentionDays);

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
    for (const retentionDays of this.classes) await this.partitions.ensure(retentionDays, this.day);
    const existing = await holdExisting(transaction, entities.keys());
    const kept = [...entities].filter(([id]) => existing.has(id));
    if (kept.length === 0) return;

    await transaction.copy(
      "COPY telemetry_raw (entity_id, tenant_id, ts, retention_days, stored_day, data) FROM STDIN",
      kept.map(([, { history }]) => history).join(""),
    );
    const latest = kept.flatMap(([id, { tenantId, latest }]) =>
      Array.from(latest, ([key, { ts, rankTs, value }]) => ({
        id,
        tenantId,
        key,
        ts,
        rankTs,
        value: stringifyJson(value),
      })),
    );
    await transaction.query(
      `INSERT INTO telemetry_latest AS stored (entity_id, tenant_id, key, ts, rank_ts, value)
       SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::bigint[], $5::bigint[], $6::json[])
       ON CONFLICT (entity_id, key) DO UPDATE SET ts = excluded.ts, rank_ts = excluded.rank_ts, value = excluded.value
       WHERE (excluded.rank_ts, excluded.ts) >= (stored.rank_ts, stored.ts)`,
      columnsOf(latest, ["id", "tenantId", "key", "ts", "rankTs", "value"]),
    );
    this.onWritten?.(kept.reduce((sum, [, { rows }]) => sum + rows, 0));
  }
}
