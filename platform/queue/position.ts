import { Message } from "../../core/message.js";
import type { Batch, QueuedMessage } from "./batch.js";
import { MOST_ENTRIES_PER_READ } from "./queue.js";

export interface StoredPosition {
  writers?: [writer: string, sequence: number, seenAt: number][];
  floor?: number;
  clocks?: [entityId: string, lastTs: number][];
}

const FORGET_WRITER_MS = 24 * 3_600_000;
// More than one read can hold, so no writer is forgotten while its batch may still be read again.
const MOST_WRITERS = MOST_ENTRIES_PER_READ + 56;
const CLOCK_STEP_MS = 3_600_000;

/**
 * All that a partition's worker must remember, committed with each batch's writes.
 *
 * It names batches by writer and sequence, never by the queue's own ids: so a retried write is seen
 * for a copy, and a Redis that was flushed or failed over cannot make new entries look processed.
 *
 * It also holds the server clock of each device. No new time is below `floor`, so only the devices
 * that a burst has pushed up to or past it need an entry.
 */
export class Position {
  private readonly writers: Map<string, { sequence: number; seenAt: number }>;
  private readonly clocks: Map<string, number>;
  private floor: number;
  private newestArrival = 0;

  constructor({ writers = [], floor = 0, clocks = [] }: StoredPosition) {
    this.writers = new Map(writers.map(([writer, sequence, seenAt]) => [writer, { sequence, seenAt }]));
    this.clocks = new Map(clocks);
    this.floor = floor;
  }

  /** The batch's messages with their times, or none if it was processed before. */
  advance(batch: Batch, now: number): Message[] {
    const sequence = this.writers.get(batch.writer)?.sequence ?? 0;
    this.writers.delete(batch.writer);
    this.writers.set(batch.writer, { sequence: Math.max(sequence, batch.sequence), seenAt: now });
    if (batch.sequence <= sequence) return [];
    if (this.floor > now + CLOCK_STEP_MS) {
      // The server's clock was far ahead and has been put right; do not stay in its future.
      this.floor = this.newestArrival = 0;
      this.clocks.clear();
    }
    return batch.messages.map((queued) => this.stamp(queued));
  }

  /** Forgets what is no longer needed, and gives the rest. */
  settle(now: number): StoredPosition {
    this.floor = Math.max(this.floor, this.newestArrival);
    for (const [id, lastTs] of this.clocks) if (lastTs < this.floor) this.clocks.delete(id);
    for (const [writer, { seenAt }] of this.writers) {
      if (this.writers.size > MOST_WRITERS || seenAt < now - FORGET_WRITER_MS) this.writers.delete(writer);
    }
    return {
      writers: Array.from(this.writers, ([writer, { sequence, seenAt }]) => [writer, sequence, seenAt]),
      floor: this.floor,
      clocks: [...this.clocks],
    };
  }

  private stamp(queued: QueuedMessage): Message {
    const { source, time, receivedAt } = queued;
    // A reading from the future is ranked by its arrival, so that must be unique too.
    const needsClock = typeof time === "string" || (time !== undefined && time > receivedAt);
    const step = !needsClock ? "follow" : time === "same" ? "share" : "advance";
    const ts = this.tick(source.originator.id, receivedAt, step);
    const metadata: Record<string, string> = Object.assign({}, source.metadata, queued.metadata);
    if (time !== undefined) metadata.ts = String(typeof time === "number" ? time : ts);
    return new Message({
      id: queued.id,
      ts,
      type: queued.type,
      originator: source.originator,
      metadata,
      dataType: queued.dataType ?? "JSON",
      data: queued.data,
    });
  }

  /** A device's times never go back, since attributes are ranked by them. */
  private tick(entityId: string, receivedAt: number, step: "follow" | "share" | "advance"): number {
    const last = this.clocks.get(entityId);
    if (step === "share" && last !== undefined) return last;
    const ts = Math.max(receivedAt, this.floor, (last ?? 0) + (step === "follow" ? 0 : 1));
    this.clocks.set(entityId, ts);
    if (receivedAt > this.newestArrival) this.newestArrival = receivedAt;
    return ts;
  }
}
