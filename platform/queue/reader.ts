import { type Batch, decodeBatch } from "./batch.js";
import { ALL_PARTITIONS, MOST_ENTRIES_PER_READ, type Queue, type StoredEntry } from "./queue.js";

export interface ReadEntry extends StoredEntry {
  /** Nothing, when the body is not a batch. */
  batch: Batch | undefined;
}

interface Read {
  entries: ReadEntry[];
  horizons: number[];
}

/** Of each partition, in one read. */
const LEAST_READ_BYTES = 128 * 1024;
const MOST_READ_BYTES = 640 * 1024;
const READ_BYTES_PER_SENDER = 1024;

/** The failure of work in the background is thrown where it is awaited. */
function started<T>(work: Promise<T>): Promise<T> {
  work.catch(() => undefined);
  return work;
}

/** One lease's way through the queue. Removing, and reading a backlog, run beside the worker's own work. */
export class QueueReader {
  /** By partition: the time up to which what it received has been given out. */
  horizons: number[] = [];
  private bytesEach = LEAST_READ_BYTES;
  private current: ReadEntry[] = [];
  private ahead: Promise<Read> | undefined;
  private removal: Promise<void> | undefined;

  constructor(private readonly queue: Queue) {}

  /** Call `done` between two of these. */
  async next(partitions: number[]): Promise<ReadEntry[]> {
    const ahead = await this.ahead;
    this.ahead = undefined;
    // A partition may have been given up since.
    if (ahead) ahead.entries = ahead.entries.filter(({ partition }) => partitions.includes(partition));
    [{ entries: this.current, horizons: this.horizons }] = await Promise.all([
      ahead?.entries.length ? ahead : this.read(partitions),
      this.removal,
    ]);
    return this.current;
  }

  /** Only behind a backlog: otherwise a later read is a fuller one, and its messages wait less. */
  readAhead(partitions: number[]): void {
    const bytes = this.current.reduce((sum, { body }) => sum + body.length, 0);
    if (bytes >= this.bytesEach) this.ahead ??= started(this.read(partitions));
  }

  /** The current entries' batch has committed. */
  done(): void {
    if (this.current.length > 0) this.removal = started(this.queue.remove(this.current));
  }

  async finish(): Promise<void> {
    await this.removal;
  }

  private async read(partitions: number[]): Promise<Read> {
    const [readAt, { bytesEach }] = [Date.now(), this];
    const stored = await this.queue.read(partitions, bytesEach, this.current);
    const entries = stored.map((entry) => ({ ...entry, batch: decodeBatch(entry.body, entry.partition) }));
    if (entries.length > 0) this.bytesEach = bytesEachAfter(entries, partitions.length);
    const horizons = ALL_PARTITIONS.map((partition) => {
      if (!partitions.includes(partition)) return 0;
      const own = entries.filter((entry) => entry.partition === partition);
      return mayHaveMore(own, bytesEach) ? (own.at(-1)!.batch?.messages.at(-1)?.receivedAt ?? 0) : readAt;
    });
    return { entries, horizons };
  }
}

const mayHaveMore = (read: StoredEntry[], bytesEach: number): boolean =>
  read.length >= MOST_ENTRIES_PER_READ ||
  read.reduce((sum, { body }) => sum + Buffer.byteLength(body), 0) >= bytesEach;

/**
 * A device's latest values cost more than several of its messages, and are written once a batch. So
 * the backlog of a large fleet goes in larger batches, and that of a small one in less memory.
 */
function bytesEachAfter(entries: ReadEntry[], partitions: number): number {
  const senders = new Set<string>();
  for (const { batch } of entries)
    for (const { source } of batch?.messages ?? []) senders.add(source.originator.id);
  const wanted = Math.round((senders.size * READ_BYTES_PER_SENDER) / partitions);
  return Math.min(MOST_READ_BYTES, Math.max(LEAST_READ_BYTES, wanted));
}
