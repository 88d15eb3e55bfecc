import type { EntityRef } from "../../../core/entity.js";
import type { Point } from "../../../core/contracts/data.js";
import type { JsonObject } from "../../../core/json/value.js";
import type { Connection, Database } from "../../../platform/postgres/database.js";
import { BY_SERVER, type Cause, type RuleEvent } from "../../entities/events.js";
import type { KeyLimit } from "../key-limit.js";
import { publishPoints } from "../live/changes.js";
import { deleteLatest, deleteRange } from "./deletion.js";
import { ALL_TIME, readHistory } from "./history.js";
import type { TimeRange } from "./pages.js";
import { TelemetryWrites } from "./writes.js";
import { Change } from "../../entities/change.js";

export interface TimedValues {
  ts: number;
  values: JsonObject;
}

export interface Deletion extends TimeRange {
  keys: string[];
  /** What becomes of a latest value inside the range. "rewrite" puts the point before the range in its place. */
  latest: "keep" | "delete" | "rewrite";
}

/** Changes that go straight to storage, and tell the rule chain afterwards. */
export class Timeseries {
  constructor(
    private readonly database: Database,
    private readonly keyLimit: KeyLimit,
  ) {}

  save(entity: EntityRef, readings: TimedValues[], cause = BY_SERVER, ttlSeconds?: number): Promise<void> {
    const writes = new TelemetryWrites(undefined, this.keyLimit);
    const arrivedAt = Date.now();
    for (const reading of readings) writes.add({ entity, ...reading, arrivedAt, ttlSeconds });
    const event = { originator: entity, type: "TIMESERIES_UPDATED", data: { timeseries: readings } };
    return this.change(event, cause, (transaction) => writes.flush(transaction));
  }

  delete(entity: EntityRef, { keys, startTs, endTs, latest }: Deletion, cause = BY_SERVER): Promise<void> {
    const event = {
      originator: entity,
      type: "TIMESERIES_DELETED",
      data: { timeseries: keys, startTs, endTs },
    };
    return this.change(event, cause, async (transaction) => {
      const inRange = await deleteRange(transaction, { entityId: entity.id, keys, startTs, endTs });
      if (latest === "keep") return;
      // Before the latest values are locked, since writers wait from then on.
      const earlier = new Map<string, Point[]>();
      for (const { key } of latest === "rewrite" ? inRange : []) {
        const before = { entityId: entity.id, key, startTs: ALL_TIME.startTs, endTs: startTs };
        earlier.set(key, await readHistory(transaction, before, 1, "DESC"));
      }
      const deleted = await deleteLatest(transaction, entity.id, inRange);
      publishPoints(
        transaction,
        deleted,
        () => entity,
        (key) => ["TIME_SERIES", [key, 0, null]],
      );
      const writes = new TelemetryWrites();
      for (const key of deleted)
        for (const { ts, value } of earlier.get(key) ?? [])
          writes.add({ entity, ts, arrivedAt: Date.now(), values: { [key]: value }, skipHistory: true });
      await writes.flush(transaction);
    });
  }

  private change(
    event: RuleEvent,
    cause: Cause,
    work: (transaction: Connection) => Promise<void>,
  ): Promise<void> {
    return Change.commit(this.database, cause, async (change) => {
      await work(change.transaction);
      await change.report([event]);
    });
  }
}
