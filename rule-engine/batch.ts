import type { Connection } from "../platform/postgres/database.js";
import type { Services } from "../services/services.js";
import { databaseStore } from "./store/database-store.js";
import type { RuleStore } from "./store/store.js";

/** Writes that nodes gather, so that a batch costs a few statements however many messages it has. */
export interface WriteBuffer {
  /** Writes what has gathered and forgets it. */
  flush(transaction: Connection): Promise<unknown>;
}

export type BufferFactory<Buffer extends WriteBuffer> = (batch: Batch) => Buffer;

/** After this long, a batch lets the transports run and shows PostgreSQL that it is alive. */
const TURN_MS = 50;

/** The messages that are processed in one transaction. Nothing that they do shows before it commits. */
export class Batch {
  private readonly buffers = new Map<BufferFactory<WriteBuffer>, WriteBuffer>();
  private turnEndsAt = performance.now() + TURN_MS;

  constructor(
    readonly transaction: Connection,
    readonly services: Services,
  ) {}

  /** Node state, timers and calls, all of which commit or roll back with the batch. */
  get store(): RuleStore {
    return this.use(databaseStore);
  }

  get isTurnOver(): boolean {
    return performance.now() >= this.turnEndsAt;
  }

  async yieldTurn(): Promise<void> {
    await this.transaction.query("SELECT");
    this.turnEndsAt = performance.now() + TURN_MS;
  }

  /** This batch's one buffer of a kind. */
  use<Buffer extends WriteBuffer>(create: BufferFactory<Buffer>): Buffer {
    let buffer = this.buffers.get(create);
    if (!buffer) this.buffers.set(create, (buffer = create(this)));
    return buffer as Buffer;
  }

  /** Also for a node that must read what the messages before it wrote. */
  async flush(): Promise<void> {
    for (const buffer of this.buffers.values()) await buffer.flush(this.transaction);
  }

  /** For wake-ups and counters. A crash right after the commit skips them. */
  afterCommit(effect: () => void): void {
    this.transaction.afterCommit(effect);
  }
}
