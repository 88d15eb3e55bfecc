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
/** A table that is never free for a moment must still be emptied, so now and then its readers wait longer. */
const CHECKS_BEFORE_INSISTING = 24;
const INSISTING_MS = 500;
const PRESSED_STEP_ROWS = 40_000;
const ANSWER_TIMEOUT_MS = 3_600_000;

/** Compacts history and drops what has expired. Of several processes, one works at a time. */
export class Compactor {
  readonly task: Task;
  private readonly election: Election;
  private readonly compacted: Tally;
  private checksInUse = 0;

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
    const { database } = this.parts;
    const state = await compactionState(database);
    if (!this.isDue(state) && (await expiredPartitions(database, state)).length === 0) return;
    try {
      const connection = await this.election.lead();
      if (!connection || !this.task.isRunning) return;
      const patienceMs = ++this.checksInUse % CHECKS_BEFORE_INSISTING === 0 ? INSISTING_MS : undefined;
      const outcomes = [
        await dropExpired(connection, patienceMs),
        await this.compact(connection, patienceMs),
      ];
      if (outcomes.every(Boolean)) this.checksInUse = 0;
    } finally {
      await this.election.resign();
    }
  }

  private isDue({ now, openedAt, openBytes, sealedSlot }: CompactionState): boolean {
    const { compactAfterSeconds, compactAfterBytes } = this.parts.settings;
    const isOld = Math.abs(now - openedAt) >= compactAfterSeconds * 1000;
    return sealedSlot !== null || openBytes >= compactAfterBytes || (openBytes > 0 && isOld);
  }

  private async compact(connection: Connection, patienceMs?: number): Promise<boolean> {
    const state = await compactionState(connection);
    if (!this.isDue(state)) return true;
    const slot = await sealSlot(connection);
    await this.moveRows(connection, slot);
    if (!(await emptySlot(connection, slot, patienceMs))) return false;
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

async function dropExpired(connection: Connection, patienceMs?: number): Promise<boolean> {
  const expired = await expiredPartitions(connection, await compactionState(connection));
  return (
    expired.length === 0 ||
    unlessInUse(connection, "telemetry_chunk", `DROP TABLE ${expired.join()}`, patienceMs)
  );
}
