import { setImmediate as nextTurn } from "node:timers/promises";
import { GatewayError, quoted } from "../../core/errors.js";
import { isPlainTopic, allows } from "../../core/net/topics.js";
import { type Broker, PLAIN_FORM } from "../../services/connectors/broker/broker.js";
import type { Holder } from "../../services/connectors/broker/holders.js";
import type { Opening, Resumed } from "../../services/connectors/broker/lifecycle.js";
import { type Delivery, type PlainMessage, sizeOf } from "../../services/connectors/broker/message.js";
import type { Queued } from "../../services/connectors/broker/exchanges.js";
import type { BrokerSession, Subscription } from "../../services/connectors/broker/session.js";
import type { OutboundPublishes } from "../mqtt/outbound.js";
import type { Accepted } from "../session/session.js";
import type { TopicPeer } from "../topics/peer.js";
import { filterText, readFilter } from "./filters.js";
import type { PlainUser } from "./plain-user.js";
import { StoredFeed } from "./stored-feed.js";

/** The MQTT connection, as its plain topics see it. */
export interface PlainConnection {
  readonly peer: TopicPeer;
  readonly outbound: OutboundPublishes;
  takeOver(): void;
  fail(error: unknown): void;
}

export const MOST_FILTERS = 1000;
const STORED_IN_FLIGHT = 256;
const MOST_OPEN_WEIGHT = 2 ** 20;
const MESSAGE_WEIGHT = 1024;

/** One connection's use of plain topics. Its rights are asked for at each use, since a profile can change. */
export class PlainClient implements Holder {
  private readonly session: BrokerSession;
  private readonly tenantId: string;
  private readonly filters = new Set<string>();
  /** QoS 2 publishes that the stored session knows to be routed. */
  private unreleased = new Set<number>();
  private opened: Promise<Resumed | undefined> | undefined;
  private feed: StoredFeed | undefined;
  private paging: Promise<void> = Promise.resolve();
  private lastSent: Promise<unknown> | undefined;
  private lastPublished: Promise<unknown> | undefined;
  private openWeight = 0;
  private isClosed = false;

  constructor(
    private readonly broker: Broker,
    private readonly connection: PlainConnection,
    { tenantId, owner }: PlainUser,
    private readonly opening: Omit<Opening, "readable">,
  ) {
    this.tenantId = tenantId;
    this.session = broker.session({ tenantId, owner, clientId: opening.clientId }, this);
  }

  /** What follows need not wait for it: the broker keeps the order. */
  open(): Promise<Resumed | undefined> {
    return (this.opened ??= this.session.open({ ...this.opening, readable: this.readable }).then(
      (resumed) => {
        for (const [share, filter] of resumed?.subscriptions ?? [])
          this.filters.add(filterText({ share, filter }));
        this.unreleased = new Set(resumed?.unreleased);
        return resumed;
      },
      (error: unknown) => {
        this.opened = undefined;
        throw error;
      },
    ));
  }

  /** For a session that is kept or was resumed, once CONNACK is out. */
  startFeed(): void {
    const { outbound } = this.connection;
    this.feed = new StoredFeed(this.session, Math.min(outbound.window, STORED_IN_FLIGHT), {
      send: (queued, onReceived) => this.sendStored(queued, onReceived),
      fail: (error) => this.connection.fail(error),
    });
    this.feed.wake();
  }

  /** `messageId` is given at QoS 2. */
  publish(message: PlainMessage, messageId?: number): Accepted {
    const { peer } = this.connection;
    const refusal = publishRefusal(peer.plainUser, message.topic);
    if (refusal) {
      peer.diagnose(refusal.code, refusal.message);
      throw refusal;
    }
    peer.countPlain?.(message.payload);
    const unreleasedId = this.feed && messageId;
    const isRouted = unreleasedId !== undefined && this.unreleased.has(unreleasedId);
    if (unreleasedId !== undefined) this.unreleased.add(unreleasedId);
    const publication = { tenantId: this.tenantId, sessionId: this.session.id, message, unreleasedId };
    // The server may have ended between routing it and mapping it.
    const accepted = isRouted ? this.broker.map(publication) : this.broker.publish(publication);
    const weight = MESSAGE_WEIGHT + sizeOf(message);
    this.openWeight += weight;
    this.lastPublished = Promise.allSettled([accepted, this.lastPublished]).then(([outcome]) => {
      this.openWeight -= weight;
      if (outcome.status === "rejected" && outcome.reason instanceof GatewayError)
        peer.diagnose(outcome.reason.code, outcome.reason.message);
    });
    return accepted;
  }

  /** Nothing if the stored session does not know the id. */
  release(messageId: number): Accepted | undefined {
    return this.unreleased.delete(messageId) ? this.session.release(messageId) : undefined;
  }

  /** Why `text` cannot be subscribed to on plain topics, if it cannot. */
  filterRefusal(text: string): "badFilter" | "notAuthorized" | "overQuota" | undefined {
    const { filter } = readFilter(text) ?? {};
    if (!filter) return "badFilter";
    if (!allows(this.readable, filter)) return "notAuthorized";
    return this.filters.size >= MOST_FILTERS && !this.filters.has(text) ? "overQuota" : undefined;
  }

  /** `retainHandling`: retained messages are sent always (0), to a new subscription (1), or never (2). */
  subscribe(subscription: Subscription, retainHandling = 0): Accepted {
    const text = filterText(subscription);
    const isNew = !this.filters.has(text);
    this.filters.add(text);
    const stored = Promise.all([this.open(), this.session.subscribe(subscription, this.readable)]);
    if (!subscription.share && (retainHandling === 0 || (retainHandling === 1 && isNew)))
      this.sendRetained(subscription).catch((error: unknown) => this.connection.fail(error));
    return stored.then(() => undefined);
  }

  /** Nothing if there is no such subscription. */
  unsubscribe(text: string): Accepted | undefined {
    return this.filters.delete(text) ? this.session.unsubscribe(readFilter(text)!) : undefined;
  }

  /** A session that is found again after a restart must have its filters for the device API too. */
  keepDeviceFilters(filters: Map<string, number>): Accepted | undefined {
    return this.feed && this.session.keepDeviceFilters([...filters]);
  }

  obstacle(): Promise<unknown> | undefined {
    return this.openWeight > MOST_OPEN_WEIGHT ? this.lastPublished : this.broker.congestion(this.tenantId);
  }

  async close(expiryMs: number, shouldSendWill: boolean): Promise<void> {
    this.isClosed = true;
    const { will } = this.opening;
    const hasWill =
      shouldSendWill && !!will && !publishRefusal(this.connection.peer.plainUser, will.message.topic);
    // Acknowledgements that came with the DISCONNECT reach the feed first.
    await Promise.resolve();
    await this.session.close({ expiryMs, hasWill, progress: this.feed?.close() });
  }

  onMessage(delivery: Delivery): void {
    if (allows(this.readable, delivery.message.topic))
      this.lastSent = this.connection.outbound.deliver(delivery);
  }

  onQueued(): void {
    this.feed?.wake();
  }

  onLost(): void {
    this.connection.takeOver();
  }

  private get readable(): readonly string[] {
    return this.connection.peer.plainUser?.subscribe ?? [];
  }

  private sendStored(queued: Queued, onReceived: () => Promise<void>): Promise<void> {
    // A QoS 2 exchange that has begun must end, or the client would hold its id for ever.
    const isBegun = queued.wasSent && queued.terms.qos === 2;
    if (!isBegun && !allows(this.readable, queued.message.topic)) return Promise.resolve();
    return this.connection.outbound.deliver(queued, { ...queued, onReceived });
  }

  /** The first page is part of subscribing; each further one waits until the client has the one before. */
  private async sendRetained(subscription: Subscription): Promise<void> {
    let after = await this.session.sendRetained(subscription);
    if (after === undefined) return;
    await (this.paging = this.paging.then(async () => {
      while (after !== undefined) {
        await nextTurn();
        await Promise.allSettled([this.lastSent, this.feed?.empty(), this.connection.outbound.flushed()]);
        if (this.isClosed || !this.filters.has(subscription.filter)) return;
        after = await this.session.sendRetained(subscription, after);
      }
    }));
  }
}

export function publishRefusal(user: PlainUser | undefined, topic: string): GatewayError | undefined {
  if (!isPlainTopic(topic))
    return new GatewayError("unknown_topic", {
      problem: `${quoted(topic, 200)} is not a topic to publish to.`,
      fix: `${PLAIN_FORM} It cannot have wildcards, or be under $SYS or $share.`,
    });
  if (user && allows(user.publish, topic)) return undefined;
  return new GatewayError("forbidden", {
    problem: `This client may not publish to ${quoted(topic, 200)}.`,
    fix:
      user?.owner === "anonymous"
        ? "Log in, or add the topic to TIDEGATE_MQTT_ANONYMOUS_TOPICS."
        : "Add a pattern to plainTopics.publish in the device's profile.",
  });
}
