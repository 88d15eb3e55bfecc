import { randomUUID } from "node:crypto";
import { z } from "zod";
import { channelDisplay, type ChannelView } from "../../core/channels/display.js";
import {
  type ChannelMessage,
  channelName,
  type MessageContent,
  type Provider,
  PROVIDERS,
  readContent,
} from "../../core/channels/message.js";
import { invalid, notFound, quoted } from "../../core/errors.js";
import { checked } from "../../core/schemas/validation.js";
import { Stored } from "../files.js";
import type { Link } from "../server/link.js";
import type { Call, Outbox } from "../server/outbox.js";
import type { Announcer } from "./announcer.js";

export interface LocalChannel extends ChannelView {
  /** The server lists the agent as a subscriber, and its copy is the one that counts. */
  isSubscribed?: boolean;
  /** When the user last acted on it. */
  seenAt?: number;
}

const MOST_CHANNELS = 200;
const FRESH_FOR_MS = 1000;

const envelope = z.object({
  id: z.string().default(() => randomUUID()),
  channel: channelName,
  provider: z.enum(PROVIDERS).default("api"),
  createdAt: z.number().default(() => Date.now()),
  display: channelDisplay.optional(),
});

const isEmpty = ({ messages, context }: ChannelView): boolean => messages.length === 0 && context === null;

/** The agent's copy of its channels, which works on while the server is away. */
export class Channels {
  private readonly stored: Stored<LocalChannel[]>;
  private refreshedAt = 0;
  private edits = 0;

  constructor(
    path: string,
    /** There is no outbox when the agent has no server. */
    private readonly parts: { link: Link; outbox: Outbox | undefined; announcer: Announcer },
  ) {
    this.stored = new Stored<LocalChannel[]>(path, []);
  }

  get all(): LocalChannel[] {
    return this.stored.value.toSorted(
      (a, b) => a.display.order - b.display.order || a.name.localeCompare(b.name),
    );
  }

  /** How many messages can be posted now. */
  get room(): number {
    return Math.min(this.parts.outbox?.room ?? Infinity, this.parts.announcer.room);
  }

  /** A message from the server. Resolves once it has been announced. */
  async receive(params: unknown): Promise<void> {
    const { display, ...fields } = checked(envelope, params, "The message is not valid");
    const channel = this.named(fields.channel);
    channel.display = display ?? channel.display;
    return this.show(channel, [{ ...readContent(params), ...fields }]);
  }

  /** Messages that arise here are shown at once, and reach the server when they can. */
  post(name: string, provider: Provider, contents: MessageContent[]): void {
    const channel = this.named(name);
    const messages = contents.map((content) => ({
      ...content,
      channelContext: content.channelContext ?? channel.context ?? undefined,
      ...{ id: randomUUID(), channel: name, provider, createdAt: Date.now() },
    }));
    this.tell(messages.map((params) => ({ method: "tidegate.channelPost", params })));
    this.show(channel, messages).catch(() => undefined);
  }

  setContext(name: string, context: string | null): void {
    this.tell([{ method: "tidegate.channelContext", params: { channel: name, context } }]);
    this.named(name).context = context;
    this.save();
  }

  /** One message, or all. */
  delete(name: string, id?: string): void {
    const channel = this.named(name);
    const until = Math.max(0, ...channel.messages.map(({ createdAt }) => createdAt));
    this.tell([{ method: "tidegate.channelDelete", params: { channel: name, id, until } }]);
    channel.messages = channel.messages.filter((message) => id !== undefined && message.id !== id);
    this.save();
  }

  /** A message that the user clicked. */
  take(name: string, id: string): ChannelMessage {
    const message = this.markSeen(name).messages.find((candidate) => candidate.id === id);
    if (!message) throw notFound(`The message ${quoted(id)}`);
    return message;
  }

  markSeen(name: string): LocalChannel {
    const channel = this.named(name);
    channel.seenAt = channel.messages[0]?.createdAt ?? 0;
    this.stored.save();
    return channel;
  }

  /** Takes over the server's copy, unless that lacks something that happened here. */
  async refresh(): Promise<void> {
    const { link, outbox } = this.parts;
    if (!link.isConnected || outbox?.length || Date.now() - this.refreshedAt < FRESH_FOR_MS) return;
    const { edits } = this;
    const { channels } = (await link.call("tidegate.channels", {})) as { channels?: ChannelView[] };
    if (!channels || edits !== this.edits) return;
    this.refreshedAt = Date.now();
    const before = new Map(this.stored.value.map((channel) => [channel.name, channel]));
    const after = [
      ...channels.map((view) => ({ ...view, isSubscribed: true, seenAt: before.get(view.name)?.seenAt })),
      ...this.stored.value.filter(
        (own) => !own.isSubscribed && !isEmpty(own) && !channels.some(({ name }) => name === own.name),
      ),
    ];
    if (JSON.stringify(after) === JSON.stringify(this.stored.value)) return;
    this.stored.value = after;
    this.stored.save();
  }

  private async show(channel: LocalChannel, messages: ChannelMessage[]): Promise<void> {
    channel.context = messages.at(-1)?.channelContext ?? channel.context;
    // A refresh may have brought it already.
    const added = messages.filter(({ id }) => !channel.messages.some((known) => known.id === id));
    channel.messages = [...added.reverse(), ...channel.messages]
      .sort((a, b) => b.createdAt - a.createdAt)
      .slice(0, channel.display.displayLimit);
    this.save();
    await Promise.all(messages.map((message) => this.parts.announcer.announce(message, channel.display)));
  }

  private named(name: string): LocalChannel {
    let channel = this.stored.value.find((candidate) => candidate.name === name);
    if (channel) return channel;
    if (this.stored.value.length >= MOST_CHANNELS)
      throw invalid(`An agent holds ${MOST_CHANNELS} channels at most.`);
    this.stored.value.push(
      (channel = { name, display: channelDisplay.parse({}), context: null, messages: [] }),
    );
    return channel;
  }

  private tell(calls: Call[]): void {
    this.parts.outbox?.add(calls);
  }

  private save(): void {
    this.edits++;
    this.stored.save();
  }
}
