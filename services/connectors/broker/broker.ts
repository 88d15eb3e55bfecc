import { invalid, quoted } from "../../../core/errors.js";
import {
  isPlainFilter,
  isPlainTopic,
  LONGEST_PLAIN_TOPIC,
  MOST_PLAIN_LEVELS,
} from "../../../core/net/topics.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";
import type { Platform } from "../../../platform/platform.js";
import { type Holder, Holders } from "./holders.js";
import { Lanes } from "./lanes.js";
import { Mapper, type MapperParts } from "./mapper.js";
import {
  type DropHandler,
  type MessageHandler,
  type ServerFilter,
  ServerSubscription,
} from "./server-subscription.js";
import { BrokerSession, type Core, type SessionName } from "./session.js";
import type { Publication, Turn } from "./turn.js";
import { Upkeep } from "./upkeep.js";
import type { DataServices } from "../../data/services.js";

type Parts = MapperParts &
  Pick<Platform & DataServices, "redis" | "log" | "metrics" | "tasks" | "diagnostics">;

export const PLAIN_FORM = `It must be outside the device API, with at most ${LONGEST_PLAIN_TOPIC} bytes and ${MOST_PLAIN_LEVELS} levels.`;

/** Publish and subscribe on plain MQTT topics, within a tenant and across processes. Idle until its first use. */
export class Broker {
  private started: Core | undefined;
  private mapper: Mapper | undefined;

  constructor(private readonly parts: Parts) {
    // At 0 from the start, or an alert would miss the first.
    this.countDropped(0);
  }

  /**
   * For server code in any role. It gets what is published from now on, and no retained messages.
   * Resolves once the subscription is in force, with the function that ends it.
   */
  async subscribe(
    wanted: ServerFilter,
    handle: MessageHandler,
    onDropped?: DropHandler,
  ): Promise<() => Promise<void>> {
    if (!isPlainFilter(wanted.filter))
      throw invalid(`${quoted(wanted.filter, 200)} is not a filter for plain topics.`, PLAIN_FORM);
    const subscription = new ServerSubscription(this.core, wanted, handle, {
      log: this.parts.log,
      onDropped: (cause, message) => {
        this.countDropped();
        onDropped?.(cause, message);
      },
    });
    await subscription.start().catch((error: unknown) => {
      void subscription.stop();
      throw error;
    });
    return () => subscription.stop();
  }

  /**
   * Resolves once the retained and queued copies are stored, and the queue holds what mappings made
   * of it. The caller has checked the publisher's rights.
   */
  async publish(publication: Publication): Promise<void> {
    const { topic } = publication.message;
    if (!isPlainTopic(topic))
      throw invalid(`${quoted(topic, 200)} is not a topic to publish to.`, PLAIN_FORM);
    await Promise.all([this.core.lanes.publish(publication), this.map(publication)]);
  }

  /** Only the mappings' part of that. */
  map(publication: Publication): Promise<void> {
    return (this.mapper ??= new Mapper(this.parts)).map(publication);
  }

  /** For a replay of dead letters, among which may be publishes that a mapping failed on. */
  reconvert(deliveries: StoredDelivery[]): Promise<StoredDelivery[]> {
    return (this.mapper ??= new Mapper(this.parts)).reconvert(deliveries);
  }

  session(name: SessionName, holder: Holder): BrokerSession {
    return new BrokerSession(this.core, name, holder);
  }

  /** What a connection of the tenant, or without one of any, should wait for before its next packet. */
  congestion(tenantId?: string): Promise<void> | undefined {
    const lanes = this.started?.lanes;
    return tenantId ? lanes?.congestion(tenantId) : lanes?.worstCongestion();
  }

  async close(): Promise<void> {
    await this.started?.upkeep.task.stop();
  }

  private get core(): Core {
    if (this.started) return this.started;
    const holders = new Holders(this.parts.bus);
    const { database, settings, log } = this.parts;
    const lanes = new Lanes({
      database,
      settings,
      log,
      afterCommit: (turn) => this.afterCommit(turn, holders),
    });
    const upkeep = new Upkeep(this.parts, lanes, holders);
    this.parts.tasks.startOwned(upkeep.task);
    return (this.started = { lanes, holders, upkeep });
  }

  private afterCommit(turn: Turn, holders: Holders): void {
    holders.announce(turn.notices);
    // A failure is in the mapping's diagnostics, and nobody is left to answer.
    for (const will of turn.wills) this.map(will).catch(() => undefined);
    const { mqttMaxQueued, mqttMaxQueuedBytes } = this.parts.settings;
    const message = `Messages for a kept session were dropped: its queue holds at most ${mqttMaxQueued} messages and ${mqttMaxQueuedBytes} bytes.`;
    this.countDropped(turn.overflows.length);
    for (const { tenantId, deviceId: id } of new Set(turn.overflows))
      if (id)
        this.parts.diagnostics.record(
          { tenantId, entityType: "DEVICE", id },
          { code: "queue_full", message, transport: "mqtt" },
        );
  }

  private countDropped(count = 1): void {
    this.parts.metrics.counter(
      "broker_dropped",
      "Plain MQTT messages that did not fit a subscriber's queue.",
    ).value += count;
  }
}
