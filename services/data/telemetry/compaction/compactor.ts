import type { Settings } from "../../../../core/settings.js";
import type { Metrics, Tally } from "../../../../platform/observability/metrics.js";
import type { Connection, Database, Sql } from "../../../../platform/postgres/database.js";
import { chunkPartition, chunkPartitions } from "../chunk-table.js";
import { unlessInUse } from "../../../../platform/postgres/storage-locks.js";
import { type CompactionState, compactionState, compactStep, emptySlot, sealSlot } from "./round.js";
import { Task } from "../../../../platform/tasks/task.js";
import { LOCKS } from "../../../../platform/postgres/locks.js";
import { Election } from "../../../../platform/tasks/election.js";

const CHECK_EVERY_MS = 5000;
/** Each try at a table that is in use stalls others for a moment. */
const CHECKS_SKIPPED_WHEN_IN_USE = 3;
const PRESSED_STEP_ROWS = 40_000;
const ANSWER_TIMEOUT_MS = 3_600_000;

/** Compacts history and drops what has expired. Of several processes, one works at a time. */
export class Compactor {
  readonly task: Task;
  private readonly election: Election;
  private readonly compacted: Tally;
  private checksToSkip = 0;

  constructor(private readonly parts: { settings: Settings; database: Database; metrics: Metrics }) {
    this.compacted = parts.metrics.counter("points_compacted", "Points that were moved into chunks.");
    this.election = new Election(parts.database, LOCKS.storage, ANSWER_TIMEOUT_MS);
    this.task = new Task({
      name: "Compaction",
      everyMs: Math.min(CHECK_EVERY_MS, parts.settings.compactAfterSeconds * 250),
      run: () => this.check(),
      // The next start takes up the step that this cuts off.
      interrupt: () => this.election.resign(),
    });
  }

  private async check(): Promise<void> {
    if (this.checksToSkip-- > 0) return;
    const { database } = this.parts;
    const state = await compactionState(database);
    if (!this.isDue(state) && (await expiredPartitions(database, state)).length === 0) return;
    try {
      const connection = await this.election.lead();
      if (!connection || !this.task.isRunning) return;
      const isDone = [await dropExpired(connection), await this.compact(connection)].every(Boolean);
      this.checksToSkip = isDone ? 0 : CHECKS_SKIPPED_WHEN_IN_USE;
    } finally {
      await this.election.resign();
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
