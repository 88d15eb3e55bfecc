import { type Deferred, deferred } from "../../core/pacing/async.js";
import { sizeOf } from "../../services/connectors/broker/message.js";
import type { Progress, Queued } from "../../services/connectors/broker/exchanges.js";
import type { BrokerSession } from "../../services/connectors/broker/session.js";

export interface FeedOutlet {
  /** Resolves once the client is done with it. At QoS 2, the release waits for `onReceived`. */
  send(queued: Queued, onReceived: () => Promise<void>): Promise<void>;
  fail(error: unknown): void;
}

const MOST_BYTES_IN_FLIGHT = 2 ** 20;

/** Sends a kept session's stored queue as fast as the client answers, and records the answers. */
export class StoredFeed {
  private progress: Progress = { settled: [], received: [] };
  private recorded: Deferred<void> | undefined;
  private emptied: Deferred<void> | undefined;
  private readonly inFlight = { count: 0, bytes: 0 };
  private lastSeq = 0;
  private hasMore = false;
  private isBusy = false;
  private isClosed = false;

  constructor(
    private readonly session: BrokerSession,
    private readonly window: number,
    private readonly outlet: FeedOutlet,
  ) {}

  wake(): void {
    this.hasMore = true;
    this.pump();
  }

  /** Resolves when all that is stored has been answered. */
  empty(): Promise<void> {
    const { promise } = (this.emptied ??= deferred());
    this.pump();
    return promise;
  }

  /** Gives the answers that are not recorded yet. */
  close(): Progress {
    this.isClosed = true;
    this.emptied?.resolve();
    return this.progress;
  }

  private pump(): void {
    if (this.isBusy || this.isClosed) return;
    this.isBusy = true;
    // Answers that came in one chunk are recorded together.
    setImmediate(() => void this.exchangeAll().catch((error: unknown) => this.outlet.fail(error)));
  }

  private async exchangeAll(): Promise<void> {
    while (!this.isClosed) {
      const { progress, recorded, inFlight } = this;
      const [count, bytes] = [this.window - inFlight.count, MOST_BYTES_IN_FLIGHT - inFlight.bytes];
      const shouldTake = this.hasMore && count > 0 && bytes > 0;
      if (!shouldTake && progress.settled.length + progress.received.length === 0) break;
      [this.progress, this.recorded] = [{ settled: [], received: [] }, undefined];
      if (shouldTake) this.hasMore = false;
      const taken = await this.session.exchange(progress, {
        after: this.lastSeq,
        count: shouldTake ? count : 0,
        bytes,
      });
      recorded?.resolve();
      if (taken.length > 0) this.hasMore = true;
      for (const queued of taken) this.send(queued);
    }
    this.isBusy = false;
    if (this.inFlight.count > 0) return;
    this.emptied?.resolve();
    this.emptied = undefined;
  }

  private send(queued: Queued): void {
    const [{ seq }, size] = [queued, sizeOf(queued.message)];
    this.lastSeq = seq;
    this.inFlight.count++;
    this.inFlight.bytes += size;
    const onReceived = (): Promise<void> => {
      this.progress.received.push(seq);
      this.pump();
      return (this.recorded ??= deferred()).promise;
    };
    const onSettled = (): void => {
      this.inFlight.count--;
      this.inFlight.bytes -= size;
      this.progress.settled.push(seq);
      this.pump();
    };
    // If the connection ends first, the message stays stored for the next.
    this.outlet.send(queued, onReceived).then(onSettled, () => undefined);
  }
}
