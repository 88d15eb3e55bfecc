import type { Connection } from "../platform/postgres/database.js";
import { raiseEvents, type RuleEvent } from "../services/entities/events.js";
import type { Services } from "../services/services.js";
import type { Kind } from "./reads/kind.js";
import { Peers } from "./reads/peers.js";
import { Miss, Shelf } from "./reads/shelf.js";
import { databaseStore } from "./store/database-store.js";
import type { RuleStore } from "./store/store.js";

/** Buffers are flushed in this order: rules add to the others, and all else needs its entities to exist. */
const STAGES = ["rules", "entities", "data", "store"] as const;

/** Writes that nodes gather, so that a batch costs a few statements however many messages it has. */
export interface WriteBuffer {
  /** Writes what has gathered and forgets it. */
  flush(transaction: Connection): Promise<unknown>;
  /** "data" unless given. The "entities" are also flushed before anything is loaded. */
  readonly stage?: (typeof STAGES)[number];
  /** It is flushed before any of these is loaded. What is loaded already, it must keep up to date itself. */
  readonly changes?: Kind<unknown>[];
}

export type BufferFactory<Buffer extends WriteBuffer> = (batch: Batch) => Buffer;

/** After this long, a batch lets the transports run and shows PostgreSQL that it is alive. */
const TURN_MS = 50;
const MOST_BUFFERED_BYTES = 16 * 1024 * 1024;
const MOST_KEPT_BYTES = 32 * 1024 * 1024;

/** The messages that are processed in one transaction. Nothing that they do shows before it commits. */
export class Batch {
  readonly peers = new Peers();
  /** Goes up each time that all reads are forgotten. */
  era = 0;
  private readonly buffers = new Map<BufferFactory<WriteBuffer>, WriteBuffer>();
  private readonly shelves = new Map<Kind<unknown>, Shelf<unknown>>();
  private events: { place: number; event: RuleEvent }[] = [];
  private places = 0;
  private bufferedBytes = 0;
  private guarded: Connection | undefined;
  private isFlushing = false;
  private hasUnknownWrites = false;
  private turnEndsAt = performance.now() + TURN_MS;

  constructor(
    /** Bare: a statement on it does not see what is buffered, and reads do not see what it writes. */
    readonly connection: Connection,
    readonly services: Services,
  ) {}

  /** For SQL of a node's own. It is always right and always slow: each statement flushes and forgets all. */
  get transaction(): Connection {
    return (this.guarded ??= this.guard());
  }

  /** Node state, timers and calls, all of which commit or roll back with the batch. */
  get store(): RuleStore {
    return this.use(databaseStore);
  }

  get isTurnOver(): boolean {
    return performance.now() >= this.turnEndsAt;
  }

  async yieldTurn(): Promise<void> {
    await this.connection.query("SELECT");
    this.turnEndsAt = performance.now() + TURN_MS;
  }

  /** This batch's one buffer of a kind. */
  use<Buffer extends WriteBuffer>(create: BufferFactory<Buffer>): Buffer {
    let buffer = this.buffers.get(create);
    if (!buffer) this.buffers.set(create, (buffer = create(this)));
    return buffer as Buffer;
  }

  shelf<Value>(kind: Kind<Value>): Shelf<Value> {
    let shelf = this.shelves.get(kind);
    if (!shelf) this.shelves.set(kind, (shelf = new Shelf<unknown>(kind, this.peers)));
    return shelf as Shelf<Value>;
  }

  /** Runs `work` again after each miss, so it must read all that it needs before it changes anything. */
  read<T>(work: () => T): T | Promise<T> {
    if ((this.hasUnknownWrites || this.bufferedBytes > MOST_BUFFERED_BYTES) && !this.isFlushing)
      return this.startAfresh().then(() => this.read(work));
    try {
      return work();
    } catch (error) {
      if (error instanceof Miss) return this.readAfter(error, work);
      throw error;
    }
  }

  /** A buffer is in use that does not keep the shelves up to date, so the next read starts afresh. */
  expectUnknownWrites(): void {
    this.hasUnknownWrites = true;
  }

  /** For a write that can be larger than its message. When too much has gathered, the next read flushes it. */
  weigh(bytes: number): void {
    this.bufferedBytes += bytes;
  }

  /** The present moment in the order of the batch's events, for one that is only decided later. */
  nextPlace(): number {
    return this.places++;
  }

  /** Events go to the inbox together, in the order of their places, when all else is written. */
  raise(events: RuleEvent[], place = this.nextPlace()): void {
    for (const event of events) this.events.push({ place, event });
  }

  async flush(): Promise<void> {
    await this.flushBuffers(() => true);
    const { events } = this;
    this.events = [];
    this.bufferedBytes = 0;
    await raiseEvents(
      this.connection,
      events.sort((a, b) => a.place - b.place).map(({ event }) => event),
    );
  }

  /** Makes the database agree with the batch on one kind. */
  async flushWritersOf(kind: Kind<unknown>): Promise<void> {
    await this.flushBuffers(
      ({ stage, changes }) => stage === "entities" || (changes?.includes(kind) ?? false),
    );
  }

  /** For wake-ups and counters. A crash right after the commit skips them. */
  afterCommit(effect: () => void): void {
    this.connection.afterCommit(effect);
  }

  private async readAfter<T>(first: Miss, work: () => T): Promise<T> {
    let bytes = 0;
    for (const shelf of this.shelves.values()) bytes += shelf.bytes;
    // Only here, or work that needs more than the limit would never end.
    if (bytes > MOST_KEPT_BYTES && !this.isFlushing) await this.startAfresh();
    for (let miss = first; ;) {
      if (miss.kind) await this.flushWritersOf(miss.kind);
      await miss.load(this.connection);
      try {
        return work();
      } catch (error) {
        if (!(error instanceof Miss)) throw error;
        miss = error;
      }
    }
  }

  private async flushBuffers(isWanted: (buffer: WriteBuffer) => boolean): Promise<void> {
    const wasFlushing = this.isFlushing;
    this.isFlushing = true;
    try {
      for (const stage of STAGES)
        for (const buffer of this.buffers.values())
          if ((buffer.stage ?? "data") === stage && isWanted(buffer)) await buffer.flush(this.connection);
    } finally {
      this.isFlushing = wasFlushing;
    }
  }

  private async startAfresh(): Promise<void> {
    await this.flush();
    for (const shelf of this.shelves.values()) shelf.forget();
    this.hasUnknownWrites = false;
    this.era++;
  }

  private guard(): Connection {
    const { connection } = this;
    // Statements that are sent together wait for the same flush, and keep their order.
    let starting: Promise<void> | undefined;
    const guarded =
      (method: "query" | "copy" | "copyIn") =>
      async (...values: unknown[]): Promise<unknown> => {
        if (!this.isFlushing)
          await (starting ??= Promise.resolve().then(() => {
            starting = undefined;
            return this.startAfresh();
          }));
        return Reflect.apply(connection[method], connection, values);
      };
    const methods = { query: guarded("query"), copy: guarded("copy"), copyIn: guarded("copyIn") };
    return Object.assign(Object.create(connection) as Connection, methods);
  }
}
