import { bareArray, type Connection, type Database } from "../postgres/database.js";
import { prepared } from "../postgres/prepared.js";
import {
  type Entry,
  MOST_ENTRIES_PER_READ,
  PARTITION_COUNT,
  type Queue,
  queueFull,
  type StoredEntry,
} from "./queue.js";

const APPEND_TIMEOUT_MS = 10_000;

/** The queue as a table, for one process. */
export class JournalQueue implements Queue {
  // Its own connection: acknowledgements never wait behind a slow query in the pool.
  private connection: Connection | undefined;
  /** Upper bounds, recounted only when one says "full". */
  private bytesAtMost: number[] = Array<number>(PARTITION_COUNT).fill(Infinity);

  constructor(
    private readonly database: Database,
    private readonly maxBytes: number,
  ) {}

  async append(entries: Entry[]): Promise<(Error | undefined)[]> {
    const hasRoom = ({ partition }: Entry): boolean =>
      (this.bytesAtMost[partition] ?? 0) < this.maxBytes / PARTITION_COUNT;
    try {
      const connection = (this.connection ??= await this.database.connect(APPEND_TIMEOUT_MS));
      if (!entries.every(hasRoom)) this.bytesAtMost = await this.sizes();
      const taken = entries.filter(hasRoom);
      for (const { partition, body } of taken) {
        this.bytesAtMost[partition] = (this.bytesAtMost[partition] ?? 0) + Buffer.byteLength(body);
      }
      if (taken.length > 0) {
        const rows = taken.map((_, index) => `($${2 * index + 1}, $${2 * index + 2})`);
        await connection.query(
          prepared(`INSERT INTO queue_journal (partition, body) VALUES ${rows.join()}`),
          taken.flatMap(({ partition, body }) => [partition, body]),
        );
      }
      return entries.map((entry) => (taken.includes(entry) ? undefined : queueFull()));
    } catch (error) {
      await this.close();
      return entries.map(() => error as Error);
    }
  }

  read(partitions: number[], bytesEach: number, seen: StoredEntry[] = []): Promise<StoredEntry[]> {
    return this.database.query<StoredEntry>(
      `SELECT partition, id::text AS ref, body
       FROM unnest($1::smallint[]) wanted, LATERAL (
         SELECT *, sum(octet_length(body)) OVER (ORDER BY id ROWS UNBOUNDED PRECEDING) - octet_length(body) AS before
         FROM queue_journal WHERE partition = wanted AND id <> ALL((SELECT $4::bigint[])::bigint[]) ORDER BY id LIMIT $2
       ) entry
       WHERE before < $3`,
      [partitions, MOST_ENTRIES_PER_READ, bytesEach, bareArray(seen.map(({ ref }) => ref))],
    );
  }

  async remove(entries: StoredEntry[]): Promise<void> {
    // No need to wait for the disk: an entry that a crash brings back is seen for a copy.
    await this.database.query(
      `DELETE FROM queue_journal WHERE (partition, id) IN (SELECT * FROM unnest($1::smallint[], $2::bigint[]))
         AND (SELECT set_config('synchronous_commit', 'off', true)) = 'off'`,
      [entries.map(({ partition }) => partition), entries.map(({ ref }) => ref)].map(bareArray),
    );
  }

  async size(): Promise<number> {
    return (await this.sizes()).reduce((sum, bytes) => sum + bytes);
  }

  async close(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    await connection?.close();
  }

  private async sizes(): Promise<number[]> {
    const rows = await this.database.query<{ partition: number; bytes: number }>(
      "SELECT partition, sum(octet_length(body)) AS bytes FROM queue_journal GROUP BY partition",
    );
    const sizes = Array<number>(PARTITION_COUNT).fill(0);
    for (const { partition, bytes } of rows) sizes[partition] = bytes;
    return sizes;
  }
}
