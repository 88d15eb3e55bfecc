import type { Sql } from "../platform/postgres/database.js";
import { isLockTimeout } from "../platform/postgres/errors.js";
import type { Turn } from "../platform/queue/work.js";

/** Longer than another worker's batch holds its rows. */
const FIRST_WAIT_MS = 2000;
/** While the batch is halved to find whose row it is. */
const LATER_WAIT_MS = 100;

const TABLE_LOCKS = `
  SELECT FROM pg_locks
  WHERE locktype = 'relation' AND pid <> pg_backend_pid()
    AND mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) LIMIT 1`;

/** How long one piece of work waits for a lock. There is a limit only if other tenants wait with it. */
export class LockPatience {
  private ms: number | undefined;

  constructor(turn: Turn | undefined) {
    this.ms = turn?.isShared ? FIRST_WAIT_MS : undefined;
  }

  /** To append to the statement that starts an attempt, which saves a round trip. */
  get limit(): string {
    return this.ms ? `; SET LOCAL lock_timeout = ${this.ms}` : "";
  }

  /** To append to the statement that ends it. */
  get noLimit(): string {
    return this.ms ? "; SET LOCAL lock_timeout TO DEFAULT" : "";
  }

  ranOut(error: unknown): boolean {
    return this.ms !== undefined && isLockTimeout(error);
  }

  /** Call it after the patience ran out. A locked table is no tenant's doing, so the work then waits it out. */
  async isEveryoneBlocked(sql: Sql): Promise<boolean> {
    const isTableLocked = (await sql.query(TABLE_LOCKS)).length > 0;
    this.ms = isTableLocked ? undefined : LATER_WAIT_MS;
    return isTableLocked;
  }
}
