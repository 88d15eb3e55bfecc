import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { deferred } from "../core/pacing/async.js";
import type { Logger } from "./observability/log.js";
import { redisUnavailable } from "./redis/client.js";
import { Task } from "./tasks/task.js";

export interface Topic<Payload> {
  readonly name: string;
  readonly payload?: Payload;
  /** Reaches no other process. If its payload is a function, it reaches no other thread either. */
  readonly isLocal?: boolean;
}

export const defineTopic = <Payload = null>(name: string): Topic<Payload> => ({ name });

/** Raised in this process when it may have missed events: reload whatever they keep fresh. */
export const BUS_GAP = defineTopic("gap");

/** Raised in this process when another has handled its event only after `publishAndWait` gave up. */
export const LATE_RECEIPT = defineTopic("late-receipt");

/** Links a bus to those of the process's other threads. */
export interface BusLink {
  /** A topic has gained or lost listeners. */
  count(name: string, change: number): void;
  /** Gets each event before the listeners do. */
  pass?(name: string, payload: unknown): void;
}

/** Wakes things up, in this thread at once. Events can be lost, so what must arrive is also stored. */
export class Bus {
  private readonly handlers = new Map<string, Set<(payload: never) => unknown>>();
  private link: BusLink | undefined;

  constructor(private readonly log: Logger) {}

  attach(link: BusLink): void {
    this.link = link;
    for (const [name, handlers] of this.handlers) link.count(name, handlers.size);
  }

  publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.deliver(topic.name, payload);
  }

  /** Resolves once every process has handled the event. One that is too slow for that raises LATE_RECEIPT. */
  publishAndWait<Payload>(topic: Topic<Payload>, payload: Payload): Promise<void> {
    this.publish(topic, payload);
    return Promise.resolve();
  }

  /** Returns the function that ends the subscription. */
  subscribe<Payload>(topic: Topic<Payload>, handler: (payload: Payload) => unknown): () => void {
    const handlers = this.handlers.get(topic.name) ?? new Set();
    if (!handlers.has(handler)) this.link?.count(topic.name, 1);
    this.handlers.set(topic.name, handlers.add(handler));
    return () => {
      if (handlers.delete(handler)) this.link?.count(topic.name, -1);
    };
  }

  /** Throws the cause while other processes' events do not arrive. */
  check(): void {}

  close(): Promise<void> {
    return Promise.resolve();
  }

  protected deliver(name: string, payload: unknown): void {
    if (typeof payload !== "function") this.guarded(name, () => this.link?.pass?.(name, payload));
    for (const handler of this.handlers.get(name) ?? []) this.guarded(name, () => handler(payload as never));
  }

  protected guarded(name: string, handle: () => unknown): void {
    const report = (err: unknown): void => this.log.warn({ err, topic: name }, "an event was not handled");
    try {
      const result = handle();
      if (result instanceof Promise) result.catch(report);
    } catch (error) {
      report(error);
    }
  }
}

const CHECK_EVERY_MS = 2000;
const RECEIPT_WAIT_MS = 1000;
const RECEIPT = "receipt";

/** Also reaches the other processes, through Redis pub/sub. Payloads must be plain JSON. */
export class RedisBus extends Bus {
  private readonly origin = randomUUID();
  private keeper: Task | undefined;
  private hasDroppedEvents = false;
  private lastTicket = 0;
  /** By ticket: counts one receipt. */
  private readonly awaited = new Map<number, () => void>();

  private constructor(
    private readonly redis: Redis,
    private readonly subscriber: Redis,
    private readonly channel: string,
    log: Logger,
  ) {
    super(log);
  }

  static async start(redis: Redis, subscriber: Redis, keyPrefix: string, log: Logger): Promise<RedisBus> {
    const bus = new RedisBus(redis, subscriber, `${keyPrefix}:bus`, log);
    let isSubscribed = true;
    subscriber.on("message", (_channel, text: string) => bus.receive(text));
    subscriber.on("close", () => (isSubscribed = false)).on("ready", () => bus.keeper?.wake());
    await subscriber.subscribe(bus.channel);
    const keep = async (): Promise<void> => {
      // A silent subscriber would never notice that its connection was cut.
      await subscriber.subscribe(bus.channel);
      if (!isSubscribed) bus.deliver(BUS_GAP.name, null);
      isSubscribed = true;
      if (!bus.hasDroppedEvents) return;
      bus.hasDroppedEvents = false;
      bus.send(BUS_GAP.name, null);
    };
    const run = (): Promise<void> =>
      keep().catch((error: unknown) => Promise.reject(redisUnavailable(error)));
    bus.keeper = new Task({ name: "Listening to other processes", everyMs: CHECK_EVERY_MS, run });
    bus.keeper.start(log);
    return bus;
  }

  override publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    if (!topic.isLocal) this.send(topic.name, payload);
    super.publish(topic, payload);
  }

  override async publishAndWait<Payload>(topic: Topic<Payload>, payload: Payload): Promise<void> {
    const [ticket, handled] = [++this.lastTicket, deferred()];
    let [receipts, listeners] = [0, Infinity];
    const settle = (): void => {
      if (receipts >= listeners) handled.resolve();
    };
    this.awaited.set(ticket, () => {
      receipts++;
      settle();
    });
    const timer = setTimeout(handled.resolve, RECEIPT_WAIT_MS);
    this.redis.publish(this.channel, JSON.stringify([this.origin, topic.name, payload, ticket])).then(
      (count) => {
        // This process is one of them.
        listeners = count - 1;
        settle();
      },
      () => (this.hasDroppedEvents = true),
    );
    this.deliver(topic.name, payload);
    await handled.promise;
    clearTimeout(timer);
    this.awaited.delete(ticket);
  }

  override check(): void {
    this.keeper?.check();
  }

  override async close(): Promise<void> {
    this.subscriber.disconnect();
    await this.keeper?.stop();
  }

  private send(name: string, payload: unknown): void {
    this.redis
      .publish(this.channel, JSON.stringify([this.origin, name, payload]))
      .catch(() => (this.hasDroppedEvents = true));
  }

  private count(asker: string, ticket: number): void {
    if (asker !== this.origin) return;
    const countReceipt = this.awaited.get(ticket);
    if (countReceipt) countReceipt();
    else this.deliver(LATE_RECEIPT.name, null);
  }

  private receive(text: string): void {
    try {
      const [origin, name, payload, ticket] = JSON.parse(text) as [string, string, unknown, number?];
      if (origin === this.origin) return;
      if (name === RECEIPT) return this.count(...(payload as [string, number]));
      this.deliver(name, payload);
      if (ticket) this.send(RECEIPT, [origin, ticket]);
    } catch {
      // Not ours: anyone with access to Redis can publish on the channel.
    }
  }
}
