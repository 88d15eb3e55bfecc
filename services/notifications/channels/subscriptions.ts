import { setTimeout as sleep } from "node:timers/promises";
import { NEWS_SIGNAL, type NewsItem } from "../../../core/contracts/agent-protocol.js";
import { channelDisplay, type ChannelView } from "../../../core/channels/display.js";
import type { EntityRef } from "../../../core/entity.js";
import { GatewayError, quoted } from "../../../core/errors.js";
import type { Database } from "../../../platform/postgres/database.js";
import { Task } from "../../../platform/tasks/task.js";
import type { Commands } from "../../fleet/commands/commands.js";
import { type Channel, CHANNEL_COLUMNS } from "./channels.js";
import { MESSAGE_COLUMNS, messageOfRow, type MessageRow } from "./messages.js";

const MOST_NEWS = 25;
const MOST_VIEWS = 100;
/** Of messages in one reply, which the agent keeps for its menu. */
const VIEW_BYTES = 512 * 1024;
const SIGNAL_EVERY_MS = 100;
const SIGNAL_LIFE_MS = 5000;

/** The channels of a desktop agent. It fetches its messages, so any number can wait while it is away. */
export class Subscriptions {
  readonly task = new Task({
    name: "Signalling subscribers",
    everyMs: 60_000,
    run: () => this.unsignalled.size > 0 && sleep(SIGNAL_EVERY_MS).then(() => this.sendSignals()),
    isMinor: true,
  });
  private readonly unsignalled = new Set<string>();

  constructor(private readonly parts: { database: Database; commands: Commands }) {}

  /** Tells the subscribers to fetch, once for a burst of messages. */
  signal({ id, subscribers }: Channel): void {
    if (subscribers.length === 0) return;
    this.unsignalled.add(id);
    this.task.wake();
  }

  /** A device may use only the channels that list it. */
  async channelOf(device: EntityRef, name: string): Promise<Channel> {
    const [channel] = await this.channelsOf(device, name);
    if (channel) return channel;
    throw new GatewayError("forbidden", {
      problem: `The agent's device is not a subscriber of ${quoted(name)}.`,
      fix: "Add it with `tidegate channel set NAME --subscriber DEVICE`.",
    });
  }

  async news(device: EntityRef, received: Record<string, number>): Promise<NewsItem[]> {
    const { database } = this.parts;
    await database.query(
      `UPDATE channel_subscriber subscriber SET seq = confirmed.seq FROM unnest($2::uuid[], $3::bigint[]) confirmed (id, seq)
       WHERE device_id = $1 AND channel_id = confirmed.id AND subscriber.seq < confirmed.seq`,
      [device.id, Object.keys(received), Object.values(received)],
    );
    const rows = await database.query<MessageRow & Pick<NewsItem, "channelId" | "display">>(
      `SELECT next.*, channel.id AS "channelId", settings AS display
       FROM channel_subscriber subscriber JOIN channel ON channel.id = channel_id, LATERAL (
         SELECT ${MESSAGE_COLUMNS} FROM channel_message WHERE channel_id = subscriber.channel_id AND seq > subscriber.seq
           AND known_to IS DISTINCT FROM $1 ORDER BY seq LIMIT ${MOST_NEWS}
       ) next WHERE device_id = $1 ORDER BY next.seq LIMIT ${MOST_NEWS}`,
      [device.id],
    );
    return rows.map((row) => ({ ...messageOfRow(row), display: channelDisplay.parse(row.display) }));
  }

  async views(device: EntityRef): Promise<ChannelView[]> {
    const channels = (await this.channelsOf(device)).filter(({ settings }) => settings.enabled);
    const views: ChannelView[] = [];
    for (const { id, name, settings, context } of channels) {
      const rows = await this.parts.database.query<MessageRow>(
        `SELECT ${MESSAGE_COLUMNS} FROM channel_message WHERE channel_id = $1 ORDER BY seq DESC LIMIT $2`,
        [id, settings.displayLimit],
      );
      let room = VIEW_BYTES / channels.length;
      const messages = rows
        .map(messageOfRow)
        .filter((message, at) => (room -= JSON.stringify(message).length) > 0 || at === 0);
      views.push({ name, context, display: channelDisplay.parse(settings), messages });
    }
    return views;
  }

  private channelsOf({ id }: EntityRef, name?: string): Promise<Channel[]> {
    return this.parts.database.query(
      `SELECT ${CHANNEL_COLUMNS} FROM channel JOIN channel_subscriber ON channel_id = channel.id
       WHERE device_id = $1 AND name = coalesce($2, name) ORDER BY name LIMIT ${MOST_VIEWS}`,
      [id, name ?? null],
    );
  }

  private async sendSignals(): Promise<void> {
    const { database, commands } = this.parts;
    const channelIds = [...this.unsignalled];
    const devices = await database.query<EntityRef>(
      `SELECT DISTINCT device_id AS id, tenant_id AS "tenantId", 'DEVICE' AS "entityType"
       FROM channel_subscriber JOIN channel ON channel.id = channel_id WHERE channel_id = ANY($1)`,
      [channelIds],
    );
    // Only now, so that a run that failed is made up for.
    for (const id of channelIds) this.unsignalled.delete(id);
    const signal = {
      method: NEWS_SIGNAL,
      params: {},
      isOneway: true,
      isPersistent: false,
      sentBy: { type: "server" },
    } as const;
    for (const device of devices) {
      // One whose commands have piled up is away, and fetches when it comes back.
      await commands
        .send(device, { ...signal, expirationTime: Date.now() + SIGNAL_LIFE_MS })
        .catch(() => undefined);
    }
  }
}
