import { setTimeout as sleep } from "node:timers/promises";
import { fitText, readContent } from "../../../../core/channels/message.js";
import { messageOf } from "../../../../core/errors.js";
import { TokenBucket } from "../../../../core/pacing/token-bucket.js";
import { storableText } from "../../../../core/text/encoding.js";
import { type Bus, BUS_GAP } from "../../../../platform/bus.js";
import type { Database } from "../../../../platform/postgres/database.js";
import { LOCKS } from "../../../../platform/postgres/locks.js";
import { type Channel, CHANNEL_COLUMNS, CHANNELS_CHANGED, findChannel } from "../channels.js";
import { type ChannelConnection, CONNECTION_COLUMNS } from "../connections.js";
import { type ChannelMessages, refusalOf } from "../messages.js";
import { listen, type Reading, type SourceParts } from "./source.js";
import { Task } from "../../../../platform/tasks/task.js";
import { Election } from "../../../../platform/tasks/election.js";

interface Parts extends SourceParts {
  database: Database;
  bus: Bus;
  channelMessages: ChannelMessages;
}

interface Plan {
  connection: ChannelConnection;
  channels: Channel[];
}

const REVIEW_MS = 5000;
const LOSS_REPORT_MS = 10_000;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;

/** What a connection must be opened anew for. */
const keyOf = ({ connection: { id, settings, secret }, channels }: Plan): string =>
  JSON.stringify([
    id,
    settings,
    secret,
    channels.map((channel) => [channel.id, channel.settings[settings.type]]),
  ]);

/** Keeps the channels' connections open, in the one process that holds the lock. */
export class ChannelInputs {
  private readonly running = new Map<string, { stop: AbortController; ended: Promise<void> }>();
  /** A connection that fails is its tenant's matter, and shows in its status instead of failing this. */
  readonly task = new Task({
    name: "Reading channel inputs",
    everyMs: REVIEW_MS,
    run: () => this.review().catch((error: unknown) => this.resign().then(() => Promise.reject(error))),
    finish: () => this.resign(),
  });
  private readonly election: Election;

  constructor(private readonly parts: Parts) {
    this.election = new Election(parts.database, LOCKS.channels, REVIEW_MS);
    for (const topic of [CHANNELS_CHANGED, BUS_GAP]) parts.bus.subscribe(topic, this.task.wake);
  }

  private async review(): Promise<void> {
    const plans = await this.plans();
    if (plans.length === 0) return this.resign();
    if (!(await this.election.lead())) return;
    const wanted = new Map(plans.map((plan) => [keyOf(plan), plan]));
    await this.stopAllBut(wanted);
    for (const [key, plan] of wanted) {
      if (this.running.has(key)) continue;
      const stop = new AbortController();
      this.running.set(key, { stop, ended: this.keepOpen(plan, stop.signal) });
    }
  }

  private async plans(): Promise<Plan[]> {
    const { database } = this.parts;
    const connections = await database.query<ChannelConnection>(
      `SELECT ${CONNECTION_COLUMNS} FROM channel_connection`,
    );
    if (connections.length === 0) return [];
    const all = await database.query<Channel>(
      `SELECT ${CHANNEL_COLUMNS} FROM channel WHERE settings -> 'mqtt' <> '[]' OR settings -> 'homeAssistant' <> '[]' ORDER BY id`,
    );
    return connections.flatMap((connection) => {
      const { type } = connection.settings;
      const channels = all.filter(
        (channel) =>
          channel.tenantId === connection.tenantId &&
          !refusalOf(channel, type) &&
          channel.settings[type].some((input) => input.connection === connection.name),
      );
      return channels.length > 0 ? { connection, channels } : [];
    });
  }

  private async keepOpen(plan: Plan, signal: AbortSignal): Promise<void> {
    const { connection } = plan;
    let retryMs = FIRST_RETRY_MS;
    let reported: Promise<unknown> = Promise.resolve();
    const report = (status: string): Promise<unknown> =>
      (reported = reported
        .then(() =>
          this.parts.database.query("UPDATE channel_connection SET status = $2 WHERE id = $1", [
            connection.id,
            status,
          ]),
        )
        .catch(() => undefined));
    const ready = (): void => {
      retryMs = FIRST_RETRY_MS;
      void report("connected");
    };
    const losses = new TokenBucket(1, LOSS_REPORT_MS);
    const lost = (cause: string): void => {
      if (losses.take()) void report(storableText(`At ${new Date().toISOString()}: ${cause}`));
    };
    const post = (channel: Channel, reading: Reading): Promise<void> =>
      this.post(connection, channel, reading);
    while (!signal.aborted) {
      const problem = await listen(this.parts, { ...plan, ready, lost, post }, signal).then(
        () => "The connection ended.",
        messageOf,
      );
      if (signal.aborted) break;
      await report(storableText(problem.slice(0, 500)));
      await sleep(retryMs, undefined, { signal }).catch(() => undefined);
      retryMs = Math.min(retryMs * 2, LONGEST_RETRY_MS);
    }
    await report("unused");
  }

  private async post(
    { settings }: ChannelConnection,
    { tenantId, name }: Channel,
    reading: Reading,
  ): Promise<void> {
    const { database, channelMessages } = this.parts;
    const text = fitText(reading.text).trim();
    // Its retention and subscribers may have changed since the connection was opened.
    const channel = await findChannel(database, tenantId, name);
    if (!text || !channel || refusalOf(channel, settings.type)) return;
    const content = readContent({ text, source: reading.source.slice(0, 255) });
    if (reading.isReplay && (await channelMessages.isRepeat(channel, content))) return;
    await channelMessages.post(channel, { provider: settings.type, content });
  }

  private async stopAllBut(wanted: ReadonlyMap<string, Plan>): Promise<void> {
    const stopping = [...this.running].filter(([key]) => !wanted.has(key));
    for (const [key, { stop }] of stopping) if (this.running.delete(key)) stop.abort();
    await Promise.all(stopping.map(([, { ended }]) => ended));
  }

  private async resign(): Promise<void> {
    await this.stopAllBut(new Map());
    await this.election.resign();
  }
}
