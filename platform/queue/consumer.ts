import { setTimeout as sleep } from "node:timers/promises";
import { Wakeup } from "../../core/pacing/async.js";
import type { Bus } from "../bus.js";
import { type Logger, OutageLog } from "../observability/log.js";
import type { Database } from "../postgres/database.js";
import { FastLane } from "./backlog/fast-lane.js";
import { type Delivery, type Raised, readInbox, removeFromInbox } from "./inbox.js";
import { lagWarning } from "./lag.js";
import { Lease } from "./lease.js";
import { type Queue, QUEUE_APPENDED } from "./queue.js";
import { QueueReader, type ReadEntry } from "./reader.js";
import type { Work, WorkHandler } from "./work.js";

const LONGEST_LINGER_MS = 20;
const REBALANCE_MS = 1000;
const POLL_MS = 250;
const RETRY_MS = 500;

/** Feeds the partitions that it holds to a handler, exactly once and in order. */
export class QueueConsumer {
  private readonly wakeup = new Wakeup();
  private readonly outage: OutageLog;
  private readonly lane: FastLane;
  private readonly unsubscribe: () => void;
  private readonly finished: Promise<void>;
  private stopAt = Infinity;
  private lease: Lease | undefined;
  /** When the oldest message of the batch in hand arrived. */
  private oldestAt = Infinity;

  constructor(
    private readonly parts: { queue: Queue; database: Database; bus: Bus; log: Logger },
    handle: WorkHandler,
    backlogMaxBytes = Infinity,
  ) {
    this.lane = new FastLane(handle, backlogMaxBytes, () => Date.now() >= this.stopAt);
    this.outage = new OutageLog(parts.log, "Processing the queue");
    this.unsubscribe = parts.bus.subscribe(QUEUE_APPENDED, () => this.wakeup.wake());
    this.finished = this.run();
  }

  /** Throws while batches cannot be processed. */
  check(): void {
    if (this.outage.cause) throw new Error(this.outage.cause);
  }

  lagWarning(): Promise<string | undefined> {
    return lagWarning(this.parts.database, Date.now() - this.oldestAt, this.lease?.connection.pid);
  }

  /** Goes on until the queue is empty or `drainMs` have passed. What is left waits for the next start. */
  async stop(drainMs: number): Promise<void> {
    this.stopAt = Date.now() + drainMs;
    this.unsubscribe();
    this.wakeup.wake();
    await this.finished;
  }

  private get isStopping(): boolean {
    return this.stopAt !== Infinity;
  }

  private async run(): Promise<void> {
    do {
      let lease: Lease | undefined;
      try {
        this.lease = lease = await Lease.open(this.parts.database, this.lease);
        await this.consume(lease);
      } catch (error) {
        // Positions in memory may be ahead of what was committed; a new lease loads the true ones.
        this.outage.failed(error);
      }
      await lease?.connection.close();
      if (!this.isStopping) await sleep(RETRY_MS);
    } while (!this.isStopping);
  }

  private async consume(lease: Lease): Promise<void> {
    const reader = new QueueReader(this.parts.queue);
    let rebalancedAt = -Infinity;
    while (Date.now() < this.stopAt) {
      const [startedAt, wasStopping] = [performance.now(), this.isStopping];
      if (startedAt - rebalancedAt >= REBALANCE_MS) {
        await lease.rebalance();
        await this.lane.review(lease.connection);
        rebalancedAt = startedAt;
      }
      const count = await this.processNext(lease, reader);
      this.outage.recovered();
      if (count === undefined && wasStopping) return;
      if (count === undefined) await this.wakeup.sleep(POLL_MS);
      else await linger(count, performance.now() - startedAt);
    }
    await reader.finish();
  }

  /** The number of messages, or nothing when there was no work. */
  private async processNext(lease: Lease, reader: QueueReader): Promise<number | undefined> {
    const { partitions, connection } = lease;
    const [entries, hasBacklog] = await Promise.all([reader.next(partitions), this.lane.prepare(connection)]);
    const raised = await readInbox(connection, partitions, reader.horizons);
    const hasArrivals = entries.length + raised.length > 0;
    this.oldestAt = entries.reduce(
      (oldest, { batch }) => Math.min(oldest, batch?.messages[0]?.receivedAt ?? Infinity),
      hasArrivals || hasBacklog ? Date.now() : Infinity,
    );
    if (!hasArrivals && !hasBacklog) {
      lease.inheritance.end();
      return undefined;
    }

    const work: Work = {
      deliveries: inOrder(entries, raised, lease),
      unreadable: entries.filter(({ batch }) => !batch).map(({ body }) => body),
      isInherited: lease.inheritance.includesNextWork(),
      onWriting: () => reader.readAhead(partitions),
    };
    const count = await connection.transaction(async (transaction) => {
      await lease.savePositions([...new Set(entries.map(({ partition }) => partition))]);
      await removeFromInbox(
        transaction,
        raised.map(({ id }) => id),
      );
      return this.lane.process(work, partitions, transaction);
    });
    reader.done();
    return hasArrivals || count > 0 ? count : undefined;
  }
}

/** What was raised goes first, but a timer stands behind what its partition received before it was due. */
function inOrder(entries: ReadEntry[], raised: Raised[], { positions }: Lease): Delivery[] {
  const deliveries: Delivery[] = [];
  const timers = new Map<number, Raised[]>();
  for (const row of raised) {
    if (!row.isTimer) deliveries.push(row.delivery);
    else if (timers.has(row.partition)) timers.get(row.partition)!.push(row);
    else timers.set(row.partition, [row]);
  }
  const now = Date.now();
  for (const { partition, batch } of entries) {
    if (!batch) continue;
    const waiting = timers.get(partition);
    positions
      .get(partition)!
      .advance(batch, now)
      .forEach((message, at) => {
        const { receivedAt, resume } = batch.messages[at]!;
        while (waiting?.[0] && waiting[0].dueAt < receivedAt) deliveries.push(waiting.shift()!.delivery);
        deliveries.push({ message, resume });
      });
  }
  for (const waiting of timers.values()) for (const { delivery } of waiting) deliveries.push(delivery);
  return deliveries;
}

/** A transaction costs about the same whatever it holds, so under load it pays to let the next one fill. */
async function linger(count: number, tookMs: number): Promise<void> {
  const pauseMs = Math.min(LONGEST_LINGER_MS, count / 4) - tookMs;
  if (pauseMs >= 1) await sleep(pauseMs);
}
