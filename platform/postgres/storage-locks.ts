import { setTimeout as sleep } from "node:timers/promises";
import type { Connection, Sql } from "./database.js";
import { isLockTimeout } from "./errors.js";
import { LOCKS } from "./locks.js";

/** The key 0 elects the compactor. */
const CHUNKS = 1;
/** Plus the slot's number. `telemetry_open_slot` in the migrations takes it too. */
const SLOT = 2;
const TRIES = 5;
const PAUSE_MS = 100;

/** For a delete: a step that had already read the deleted rows would bring them back. */
export async function holdOffCompaction(transaction: Sql): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock_shared($1, $2)", [LOCKS.storage, CHUNKS]);
}

export async function holdOffDeletes(transaction: Sql): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock($1, $2)", [LOCKS.storage, CHUNKS]);
}

/** Waits for those who still write to a slot that was sealed. Writers to the open one pass. */
export async function awaitWriters(transaction: Sql, slot: number): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock($1, $2)", [LOCKS.storage, SLOT + slot]);
}

/**
 * Runs statements that lock `table`, in one transaction, or returns false. Everybody queues behind such
 * a lock while it waits. So it waits for `patienceMs` at a time, and not at all behind a long transaction.
 */
export async function unlessInUse(
  connection: Connection,
  table: string,
  statements: string,
  patienceMs = 20,
): Promise<boolean> {
  for (let tries = 0; tries < TRIES; tries++) {
    const longHolders = await connection.query(
      `SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
       WHERE relation = $1::regclass AND database = datid AND datname = current_database()
         AND backend_type = 'client backend' AND xact_start < now() - interval '1 s'`,
      [table],
    );
    if (longHolders.length > 0) return false;
    try {
      await connection.transaction(() =>
        connection.query(`SET LOCAL lock_timeout = ${patienceMs}; ${statements}`),
      );
      return true;
    } catch (error) {
      if (!isLockTimeout(error)) throw error;
    }
    await sleep(PAUSE_MS + patienceMs);
  }
  return false;
}
