import type { StoredMessage } from "../../core/contracts/notifications.js";
import type { Connection } from "../../platform/postgres/database.js";
import { Overtaken } from "../../platform/postgres/errors.js";
import {
  type Channel,
  countChannels,
  insertChannels,
  MOST_CHANNELS,
  newChannel,
  readChannels,
  tooManyChannels,
} from "../../services/notifications/channels/channels.js";
import { type NewMessage, type Post, refusalOf } from "../../services/notifications/channels/messages.js";
import type { Batch, WriteBuffer } from "../batch.js";
import { tenantRef } from "../reads/entities.js";
import type { Kind } from "../reads/kind.js";

/** A tenant's, by name. */
const CHANNELS: Kind<Channel> = {
  async load(sql, { owners, keys }) {
    const { id } = owners[0]!;
    const channels = await readChannels(sql, id, keys);
    return channels.map((value) => ({ id, key: value.name, value, bytes: JSON.stringify(value).length }));
  },
};

const CHANNEL_COUNT: Kind<number> = {
  async load(sql, { owners }) {
    const { id } = owners[0]!;
    return [{ id, key: "", value: await countChannels(sql, id), bytes: 0 }];
  },
};

export interface ChannelName {
  tenantId: string;
  name: string;
  /** The names that later messages are likely to ask for, and what they are rendered from. */
  others: { template: string; names: () => Iterable<string> };
}

export interface PendingPost extends Post {
  /** Set when it is written. */
  stored?: StoredMessage;
}

class ChannelPosts implements WriteBuffer {
  private readonly created: Channel[] = [];
  private readonly posts: PendingPost[] = [];

  constructor(private readonly batch: Batch) {}

  /** Creates the channel if need be. It may miss, but only before it has changed anything. */
  add(name: ChannelName, message: NewMessage): PendingPost {
    const channel = this.ensure(name);
    const refusal = refusalOf(channel, message.provider);
    if (refusal) throw refusal;
    const post = { channel, message };
    this.posts.push(post);
    this.batch.weigh(Object.values(message.content).join().length);
    return post;
  }

  async flush(transaction: Connection): Promise<void> {
    const [created, posts] = [this.created.splice(0), this.posts.splice(0)];
    if ((await insertChannels(transaction, created)) < created.length) throw new Overtaken("A channel");
    if (posts.length === 0) return;
    for (const [at, stored] of (
      await this.batch.services.channelMessages.addAll(transaction, posts)
    ).entries()) {
      // Refusals were checked when it was added, so the channel has been deleted since.
      if (stored instanceof Error) throw new Overtaken("A channel");
      posts[at]!.stored = stored;
    }
  }

  private ensure({ tenantId, name, others }: ChannelName): Channel {
    const [tenant, channels, counts] = [
      tenantRef(tenantId),
      this.batch.shelf(CHANNELS),
      this.batch.shelf(CHANNEL_COUNT),
    ];
    const known = channels.get(tenant, name, { name: others.template, alike: others.names, prefix: "" });
    if (known) return known;
    const count = counts.get(tenant)!;
    if (count >= MOST_CHANNELS) throw tooManyChannels(name);
    const channel = newChannel(tenantId, name);
    this.created.push(channel);
    channels.set(tenantId, name, channel);
    counts.set(tenantId, "", count + 1);
    return channel;
  }
}

export const channelPosts = (batch: Batch): ChannelPosts => new ChannelPosts(batch);
