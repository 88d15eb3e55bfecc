import { randomUUID } from "node:crypto";
import type { StoredMessage } from "../../../core/contracts/notifications.js";
import { Wakeup } from "../../../core/pacing/async.js";
import type { MessageContent, Provider } from "../../../core/channels/message.js";
import { GatewayError, notFound, quoted } from "../../../core/errors.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { type Bus, defineTopic } from "../../../platform/bus.js";
import { columnsOf, type Database, type Sql } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import type { Channel } from "./channels.js";
import { applyRetention } from "./retention.js";

export interface NewMessage {
  provider: Provider;
  content: MessageContent;
  /** Chosen by the sender, it makes posting twice harmless. */
  id?: string;
  createdAt?: number;
  /** A device that has the message already. */
  knownTo?: string;
}

export interface Post {
  channel: Channel;
  message: NewMessage;
}

export type MessageRow = Omit<StoredMessage, keyof MessageContent> & { content: MessageContent };

export const MESSAGE_POSTED = defineTopic<{ channelId: string }>("channels.posted");

export const MESSAGE_COLUMNS = `channel_message.id, channel_message.seq, provider, created_at AS "createdAt", content,
  (SELECT name FROM channel WHERE id = channel_message.channel_id) AS channel`;

export const messageOfRow = <Row extends MessageRow>({
  content,
  ...row
}: Row): Omit<Row, "content"> & MessageContent => ({ ...row, ...content });

export function refusalOf({ name, settings }: Channel, provider: Provider): GatewayError | undefined {
  if (settings.enabled && settings.providers.includes(provider)) return undefined;
  const reason = settings.enabled ? `does not list ${provider} among its providers` : "is disabled";
  return new GatewayError("forbidden", { problem: `The channel ${quoted(name)} ${reason}.` });
}

interface Draft {
  channelId: string;
  id: string;
  createdAt: number | null;
  provider: Provider;
  text: string;
  knownTo: string | null;
}

/** Gives the context of each that exists. */
async function lockChannels(transaction: Sql, posts: Post[]): Promise<Map<string, string | null>> {
  if (posts.length === 0) return new Map();
  const locked = await transaction.query<{ id: string; context: string | null }>(
    "SELECT id, context FROM channel WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE",
    [[...new Set(posts.map(({ channel }) => channel.id))]],
  );
  return new Map(locked.map(({ id, context }) => [id, context]));
}

/** Gives each by its channel's id followed by its own. */
async function insert(transaction: Sql, drafts: Draft[]): Promise<Map<string, StoredMessage>> {
  if (drafts.length === 0) return new Map();
  const rows = await transaction.query<MessageRow & { channelId: string }>(
    `INSERT INTO channel_message (channel_id, id, created_at, provider, content, known_to)
     SELECT channel_id, id, least(created_at, now_ms()), provider, content, known_to
     FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::text[], $5::jsonb[], $6::uuid[])
       WITH ORDINALITY given (channel_id, id, created_at, provider, content, known_to, place) ORDER BY place
     ON CONFLICT (channel_id, id) DO UPDATE SET id = excluded.id RETURNING channel_id AS "channelId", ${MESSAGE_COLUMNS}`,
    columnsOf(drafts, ["channelId", "id", "createdAt", "provider", "text", "knownTo"]),
  );
  return new Map(rows.map(({ channelId, ...row }) => [channelId + row.id, messageOfRow(row)]));
}

const MOST_NEWS = 100;

export class ChannelMessages {
  constructor(
    private readonly parts: { database: Database; bus: Bus; signalSubscribers: (channel: Channel) => void },
  ) {}

  post(channel: Channel, message: NewMessage): Promise<StoredMessage> {
    return this.parts.database.transaction((transaction) => this.add(transaction, channel, message));
  }

  /** `post`, as part of the caller's transaction. */
  async add(transaction: Sql, channel: Channel, message: NewMessage): Promise<StoredMessage> {
    const [stored] = await this.addAll(transaction, [{ channel, message }]);
    if (stored instanceof Error) throw stored;
    return stored!;
  }

  /** Posts in the given order. Each gives what was stored, or why it alone was refused. */
  async addAll(transaction: Sql, posts: Post[]): Promise<(StoredMessage | GatewayError)[]> {
    const contexts = await lockChannels(transaction, posts);
    const [channels, newContexts] = [new Map<string, Channel>(), new Map<string, string>()];
    const drafts = posts.map(({ channel, message }): Draft | GatewayError => {
      const { id = randomUUID(), provider, content, createdAt = null, knownTo = null } = message;
      const refusal = refusalOf(channel, provider);
      if (refusal) return refusal;
      if (!contexts.has(channel.id)) return notFound(`The channel ${quoted(channel.name)}`);
      channels.set(channel.id, channel);
      if (content.channelContext != null) newContexts.set(channel.id, content.channelContext);
      const channelContext = newContexts.get(channel.id) ?? contexts.get(channel.id) ?? undefined;
      const text = JSON.stringify(Object.assign({}, content, { channelContext }));
      return { channelId: channel.id, id: id.toLowerCase(), createdAt, provider, text, knownTo };
    });
    const stored = await insert(
      transaction,
      drafts.filter((draft): draft is Draft => !(draft instanceof Error)),
    );
    if (newContexts.size > 0)
      await transaction.query(
        "UPDATE channel SET context = given.context FROM unnest($1::uuid[], $2::text[]) given (id, context) WHERE channel.id = given.id",
        [[...newContexts.keys()], [...newContexts.values()]],
      );
    if (channels.size > 0) await applyRetention(transaction, [...channels.values()]);
    for (const channel of channels.values()) transaction.afterCommit(() => this.announce(channel));
    return drafts.map((draft) => (draft instanceof Error ? draft : stored.get(draft.channelId + draft.id)!));
  }

  /** Public for rule modules; `add` does this itself. */
  announce(channel: Channel): void {
    this.parts.bus.publish(MESSAGE_POSTED, { channelId: channel.id });
    this.parts.signalSubscribers(channel);
  }

  /** Newest first. */
  async list({ id }: Channel, request: PageRequest): Promise<Page<StoredMessage>> {
    const query = {
      columns: MESSAGE_COLUMNS,
      from: "channel_message",
      where: "channel_id = $1",
      values: [id],
    };
    const order = {
      searchIn: "content ->> 'text'",
      sortable: { createdAt: "seq" },
      defaultOrder: "DESC",
    } as const;
    return mapPage(
      await selectPage<MessageRow>(this.parts.database, { ...query, ...order }, request),
      messageOfRow,
    );
  }

  /** The messages after `seq`, oldest first. While there are none, it waits up to `waitMs`. */
  async after({ id }: Channel, seq: number, waitMs: number): Promise<StoredMessage[]> {
    const { database, bus } = this.parts;
    const read = (): Promise<MessageRow[]> =>
      database.query(
        `SELECT ${MESSAGE_COLUMNS} FROM channel_message WHERE channel_id = $1 AND seq > $2 ORDER BY seq LIMIT ${MOST_NEWS}`,
        [id, seq],
      );
    const wakeup = new Wakeup();
    const unsubscribe = bus.subscribe(MESSAGE_POSTED, ({ channelId }) => channelId === id && wakeup.wake());
    try {
      const rows = await read();
      return (rows.length > 0 ? rows : await wakeup.sleep(waitMs).then(read)).map(messageOfRow);
    } finally {
      unsubscribe();
    }
  }

  /** Whether the latest message from the same source says the same. */
  async isRepeat({ id }: Channel, { source, text }: MessageContent): Promise<boolean> {
    const [last] = await this.parts.database.query<{ text: string }>(
      `SELECT content ->> 'text' AS text FROM channel_message
       WHERE channel_id = $1 AND content ->> 'source' = $2 ORDER BY seq DESC LIMIT 1`,
      [id, source],
    );
    return last?.text === text;
  }

  /** Returns whether there was such a message. */
  async delete({ id }: Channel, messageId: string): Promise<boolean> {
    const query = "DELETE FROM channel_message WHERE channel_id = $1 AND id = $2 RETURNING id";
    return (await this.parts.database.query(query, [id, messageId])).length > 0;
  }

  async clear({ id }: Channel, until = Number.MAX_SAFE_INTEGER): Promise<void> {
    await this.parts.database.query(
      "DELETE FROM channel_message WHERE channel_id = $1 AND created_at <= $2",
      [id, until],
    );
  }
}
