import { codeOf } from "../../core/errors.js";
import type { Connection, Sql } from "./database.js";
import { LOCKS } from "./locks.js";

/** The key 0 elects the compactor. */
const CHUNKS = 1;
const LOCK_NOT_AVAILABLE = "55P03";

/** For a delete: a step that had already read the deleted rows would bring them back. */
export async function holdOffCompaction(transaction: Sql): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock_shared($1, $2)", [LOCKS.storage, CHUNKS]);
}

export async function holdOffDeletes(transaction: Sql): Promise<void> {
  await transaction.query("SELECT pg_advisory_xact_lock($1, $2)", [LOCKS.storage, CHUNKS]);
}

/**
 * Runs statements that lock a table, in one transaction. Everybody queues behind such a lock while
 * it waits, so it gives up before PostgreSQL would look for a deadlock, and then returns false.
 */
export async function unlessInUse(connection: Connection, statements: string): Promise<boolean> {
  try {
    await connection.transaction(() => connection.query(`SET LOCAL lock_timeout = 750; ${statements}`));
    return true;
  } catch (error) {
    if (codeOf((error as Error).cause) === LOCK_NOT_AVAILABLE) return false;
    throw error;
  }
}
