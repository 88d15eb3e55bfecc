import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { type Deferred, deferred, Wakeup, withDeadline } from "../../core/pacing/async.js";
import { GatewayError } from "../../core/errors.js";
import { randomToken } from "../../core/text/random.js";
import type { Bus } from "../bus.js";
import { type Logger, OutageLog } from "../observability/log.js";
import type { Metrics, Tally } from "../observability/metrics.js";
import { backlogFull, BacklogWatch } from "./backlog/news.js";
import { BatchBuilder, type MessageSource, type NewMessage } from "./batch.js";
import type { Mark } from "./progress.js";
import { ALL_PARTITIONS, type Queue, QUEUE_APPENDED, queueFull } from "./queue.js";

const BATCH_BYTES = 256 * 1024;
/** Memory per partition for messages that the queue has not taken yet, before senders must wait. */
const LANE_BYTES = 2 * 1024 * 1024;
const RETRY_MS = 200;
/** An entry costs as much as many messages, here and in the worker, so a busy process lets them fill. */
const LEAST_MS_PER_ENTRY = 0.8;

interface PendingBatch {
  builder: BatchBuilder;
  written: Deferred<void>;
  /** Set at the first attempt. A retry sends the same bytes, so the worker can tell it for a copy. */
  body?: string;
}

interface Lane {
  partition: number;
  batches: PendingBatch[];
  bytes: number;
  sequence: number;
  retryAt: number;
  failure?: Error | undefined;
}

const stopping = (): GatewayError =>
  new GatewayError("unavailable", { problem: "The server is stopping.", fix: "Try again shortly." });

/** Group commit: while one write is under way, all connections' messages gather for the next. */
export class QueueWriter {
  readonly backlog: BacklogWatch;
  private readonly id = randomToken(12);
  private readonly lanes: Lane[] = ALL_PARTITIONS.map((partition) => ({
    partition,
    batches: [],
    bytes: 0,
    sequence: 0,
    retryAt: 0,
  }));
  private readonly wakeup = new Wakeup();
  private readonly outage: OutageLog;
  private readonly queued: Tally;
  private writing: Promise<void> | undefined;
  private isClosed = false;

  constructor(private readonly parts: { queue: Queue; bus: Bus; log: Logger; metrics: Metrics }) {
    this.backlog = new BacklogWatch(parts.bus);
    this.outage = new OutageLog(parts.log, "Writing to the queue");
    this.queued = parts.metrics.counter("messages_queued", "Messages that the queue took from this process.");
  }

  /**
   * Resolves once the queue durably holds the messages, however many retries that takes. Messages
   * of one batch share the promise. Ask `congestion` or `refusal` first: they keep memory bounded.
   */
  enqueue(source: MessageSource, messages: NewMessage[], receivedAt = Date.now()): Promise<void> {
    if (this.isClosed) throw stopping();
    const lane = this.laneOf(source);
    let batch = lane.batches.at(-1);
    if (!batch || batch.body !== undefined || batch.builder.bytes >= BATCH_BYTES) {
      lane.batches.push((batch = { builder: new BatchBuilder(), written: deferred() }));
      // Nobody waits for QoS 0.
      batch.written.promise.catch(() => undefined);
      this.wakeup.wake();
    }
    lane.bytes -= batch.builder.bytes;
    for (const message of messages) batch.builder.add(source, receivedAt, message);
    lane.bytes += batch.builder.bytes;
    this.writing ??= this.writeAll();
    return batch.written.promise;
  }

  /** For senders that can stop reading: what to wait for before asking again, if anything. */
  congestion(source: MessageSource): Promise<void> | undefined {
    if (this.backlog.isFull(source.originator.tenantId) && !this.isClosed) return this.backlog.changed;
    const lane = this.laneOf(source);
    return lane.bytes >= LANE_BYTES ? lane.batches[0]?.written.promise : undefined;
  }

  /** For senders that must answer now: why nothing should be enqueued, if so. */
  refusal(source: MessageSource): Error | undefined {
    if (this.backlog.isFull(source.originator.tenantId)) return backlogFull();
    const lane = this.laneOf(source);
    return lane.failure ?? (lane.bytes >= LANE_BYTES ? queueFull() : undefined);
  }

  /** The newest batch of this sender's partition that the queue has taken. */
  lastWritten(source: MessageSource): Mark {
    const { partition, sequence, batches } = this.laneOf(source);
    return {
      tenantId: source.originator.tenantId,
      partition,
      writer: this.id,
      sequence: batches[0]?.body === undefined ? sequence : sequence - 1,
    };
  }

  /** Throws while the queue does not take this process's messages. */
  check(): void {
    const failure = this.lanes.find((lane) => lane.failure)?.failure;
    if (failure) throw failure;
  }

  /** Writes what is pending. What is not written in time is refused, so it is never acknowledged. */
  async close(timeoutMs: number): Promise<void> {
    this.isClosed = true;
    this.backlog.wake();
    if (this.writing) await withDeadline(this.writing, timeoutMs, stopping).catch(() => undefined);
    for (const lane of this.lanes)
      for (const batch of lane.batches.splice(0)) batch.written.reject(stopping());
    this.wakeup.wake();
  }

  private laneOf({ partition }: MessageSource): Lane {
    return this.lanes[partition]!;
  }

  private async writeAll(): Promise<void> {
    for (;;) {
      // Lets every socket that is readable in this turn add its messages.
      await nextTurn();
      const waiting = this.lanes.filter((lane) => lane.batches.length > 0);
      if (waiting.length === 0) break;
      const now = performance.now();
      const due = waiting.filter((lane) => lane.retryAt <= now);
      await (due.length > 0 ? this.write(due) : this.wakeup.sleep(RETRY_MS));
      const pauseMs = now + due.length * LEAST_MS_PER_ENTRY - performance.now();
      if (pauseMs >= 1) await sleep(pauseMs);
    }
    this.writing = undefined;
  }

  /** One batch per partition at a time, so they reach the queue in order. */
  private async write(lanes: Lane[]): Promise<void> {
    const entries = lanes.map((lane) => {
      const batch = lane.batches[0]!;
      return {
        partition: lane.partition,
        body: (batch.body ??= batch.builder.encode(this.id, ++lane.sequence)),
      };
    });
    const failures = await this.parts.queue.append(entries);
    lanes.forEach((lane, index) => {
      lane.failure = failures[index];
      if (lane.failure) {
        lane.retryAt = performance.now() + RETRY_MS;
        return this.outage.failed(lane.failure);
      }
      const batch = lane.batches.shift();
      lane.bytes -= batch?.builder.bytes ?? 0;
      this.queued.value += batch?.builder.count ?? 0;
      batch?.written.resolve();
    });
    if (this.lanes.every((lane) => !lane.failure)) this.outage.recovered();
    if (failures.includes(undefined)) this.parts.bus.publish(QUEUE_APPENDED, null);
  }
}
