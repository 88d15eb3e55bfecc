import type { Connection, Database } from "../postgres/database.js";
import { LOCKS } from "../postgres/locks.js";
import { prepared } from "../postgres/prepared.js";
import { Inheritance } from "./inheritance.js";
import { Position, type StoredPosition } from "./position.js";
import { ALL_PARTITIONS } from "./queue.js";

/** A worker that has not spoken to PostgreSQL for this long is taken for frozen. */
export const LEASE_SECONDS = 10;

const WORKERS = `
  SELECT pid FROM pg_locks
  WHERE locktype = 'advisory' AND classid = ${LOCKS.worker} AND granted
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

/**
 * A worker's hold on its share of the partitions: advisory locks on the very connection that
 * commits its batches. Whoever has lost the lease has lost that connection, and cannot commit.
 */
export class Lease {
  readonly positions = new Map<number, Position>();

  readonly inheritance = new Inheritance();

  private constructor(readonly connection: Connection) {}

  /** PostgreSQL does not notice that `previous` was closed while its statement waits, so it would keep its partitions. */
  static async open(database: Database, previous?: Lease): Promise<Lease> {
    const connection = await database.connect();
    try {
      if (previous)
        await connection.query(
          `SELECT pg_terminate_backend(pid, 2000) FROM (${WORKERS}) worker WHERE pid = $1`,
          [previous.connection.pid],
        );
      await connection.query("SELECT pg_advisory_lock_shared($1, 0)", [LOCKS.worker]);
    } catch (error) {
      await connection.close();
      throw error;
    }
    return new Lease(connection);
  }

  get partitions(): number[] {
    return [...this.positions.keys()];
  }

  /** Ends frozen workers' connections, then gives up and takes partitions so that all have an even share. */
  async rebalance(): Promise<void> {
    const workers = await this.connection.query<{ isMe: boolean; isFrozen: boolean | null; pid: number }>(
      `SELECT pid, pid = pg_backend_pid() AS "isMe",
         wait_event_type = 'Client' AND state_change < now() - make_interval(secs => $1) AS "isFrozen"
       FROM (${WORKERS}) worker LEFT JOIN pg_stat_activity USING (pid) ORDER BY pid`,
      [LEASE_SECONDS],
    );
    const frozen = workers.filter(({ isFrozen }) => isFrozen).map(({ pid }) => pid);
    if (frozen.length > 0)
      await this.connection.query("SELECT pg_terminate_backend(unnest($1::int[]))", [frozen]);

    const rank = workers.findIndex(({ isMe }) => isMe);
    const share = ALL_PARTITIONS.filter((partition) => partition % workers.length === rank);
    await this.release(this.partitions.filter((partition) => !share.includes(partition)));
    await this.take(share.filter((partition) => !this.positions.has(partition)));
  }

  /** Part of a batch's transaction. */
  async savePositions(partitions: number[]): Promise<void> {
    const now = Date.now();
    await this.connection.query(
      prepared(`UPDATE queue_position SET position = saved.position
       FROM unnest($1::smallint[], $2::json[]) saved (partition, position)
       WHERE queue_position.partition = saved.partition`),
      [partitions, partitions.map((partition) => JSON.stringify(this.positions.get(partition)?.settle(now)))],
    );
  }

  private async release(partitions: number[]): Promise<void> {
    if (partitions.length === 0) return;
    for (const partition of partitions) this.positions.delete(partition);
    await this.connection.query("SELECT pg_advisory_unlock($1, unnest($2::int[]))", [
      LOCKS.queuePartition,
      partitions,
    ]);
  }

  private async take(partitions: number[]): Promise<void> {
    if (partitions.length === 0) return;
    const locked = await this.connection.query<{ partition: number }>(
      "SELECT partition FROM unnest($2::int[]) partition WHERE pg_try_advisory_lock($1, partition)",
      [LOCKS.queuePartition, partitions],
    );
    // A statement of its own: only one that starts after the lock sees the last owner's last commit.
    const rows = await this.connection.query<{ partition: number; position: StoredPosition }>(
      "SELECT partition, position FROM queue_position WHERE partition = ANY($1)",
      [locked.map(({ partition }) => partition)],
    );
    if (rows.length > 0) this.inheritance.begin();
    for (const { partition, position } of rows) this.positions.set(partition, new Position(position));
  }
}
