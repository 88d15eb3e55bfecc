import { Repeater } from "../../../../core/pacing/async.js";
import type { Settings } from "../../../../core/settings.js";
import { type Logger, OutageLog } from "../../../../platform/observability/log.js";
import type { Metrics, Tally } from "../../../../platform/observability/metrics.js";
import type { Connection, Database, Sql } from "../../../../platform/postgres/database.js";
import { chunkPartition, chunkPartitions } from "../chunk-table.js";
import { becomeCompactor, unlessInUse } from "../../../../platform/postgres/storage-locks.js";
import { type CompactionState, compactionState, compactStep, emptySlot, sealSlot } from "./round.js";

const CHECK_EVERY_MS = 5000;
/** Each try at a table that is in use stalls others for a moment. */
const CHECKS_SKIPPED_WHEN_IN_USE = 3;
const PRESSED_STEP_ROWS = 40_000;
const ANSWER_TIMEOUT_MS = 3_600_000;

/** Compacts history and drops what has expired. Of several processes, one works at a time. */
export class Compactor {
  private readonly repeater: Repeater;
  private readonly compacted: Tally;
  private connection: Connection | undefined;
  private checksToSkip = 0;
  private isStopping = false;

  constructor(
    private readonly parts: { settings: Settings; database: Database; log: Logger; metrics: Metrics },
  ) {
    const outage = new OutageLog(parts.log, "Compaction");
    this.compacted = parts.metrics.counter("points_compacted", "Points that were moved into chunks.");
    this.repeater = new Repeater(
      Math.min(CHECK_EVERY_MS, parts.settings.compactAfterSeconds * 250),
      () => this.check().then(() => outage.recovered()),
      (error) => this.isStopping || outage.failed(error),
    );
  }

  /** Cuts off the step that is under way; the next start takes it up again. */
  async stop(): Promise<void> {
    this.isStopping = true;
    await Promise.all([this.repeater.stop(), this.connection?.close()]);
  }

  private async check(): Promise<void> {
    if (this.checksToSkip-- > 0) return;
    const { database } = this.parts;
    const state = await compactionState(database);
    if (!this.isDue(state) && (await expiredPartitions(database, state)).length === 0) return;
    // Only now, since an idle connection is a PostgreSQL process with its memory.
    const connection = (this.connection = await database.connect(ANSWER_TIMEOUT_MS));
    try {
      if (this.isStopping || !(await becomeCompactor(connection))) return;
      // A compactor whose machine vanished must not keep its locks for hours.
      await connection.query(
        "SET idle_session_timeout = '5min'; SET idle_in_transaction_session_timeout = '5min'",
      );
      const isDone = [await dropExpired(connection), await this.compact(connection)].every(Boolean);
      this.checksToSkip = isDone ? 0 : CHECKS_SKIPPED_WHEN_IN_USE;
    } finally {
      this.connection = undefined;
      await connection.close();
    }
  }

  private isDue({ now, openedAt, openBytes, sealedSlot }: CompactionState): boolean {
    const { compactAfterSeconds, compactAfterBytes } = this.parts.settings;
    const isOld = Math.abs(now - openedAt) >= compactAfterSeconds * 1000;
    return sealedSlot !== null || openBytes >= compactAfterBytes || (openBytes > 0 && isOld);
  }

  private async compact(connection: Connection): Promise<boolean> {
    const state = await compactionState(connection);
    if (!this.isDue(state)) return true;
    const slot =
      state.sealedSlot ??
      ((await sealSlot(connection)) ? (await compactionState(connection)).sealedSlot : null);
    if (slot === null) return false;
    await this.moveRows(connection, slot);
    if (!(await emptySlot(connection, slot))) return false;
    // Autovacuum would wait for a fifth of a partition to be dead before the next round could reuse the room.
    await connection.query("VACUUM (SKIP_LOCKED, TRUNCATE false) telemetry_chunk");
    return true;
  }

  /** On a busy server each statement waits its turn, so only longer steps keep up with the writers. */
  private async moveRows(connection: Connection, slot: number): Promise<void> {
    for (let isPressed = false; ;) {
      isPressed ||=
        (await compactionState(connection)).openBytes >= this.parts.settings.compactAfterBytes / 4;
      const points = await compactStep(connection, slot, isPressed ? PRESSED_STEP_ROWS : undefined);
      if (points === undefined) return;
      this.compacted.value += points;
    }
  }
}

async function expiredPartitions(sql: Sql, { now }: CompactionState): Promise<string[]> {
  return (await chunkPartitions(sql)).filter((expiresAt) => expiresAt <= now).map(chunkPartition);
}

async function dropExpired(connection: Connection): Promise<boolean> {
  const expired = await expiredPartitions(connection, await compactionState(connection));
  return expired.length === 0 || unlessInUse(connection, `DROP TABLE ${expired.join()}`);
}
