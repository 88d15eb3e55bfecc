import { z } from "zod";
import { bool, int, named, text, textOrNull, texts, time, uuid } from "./common.js";
import { channelName, contextText, messageContent, PROVIDERS } from "../channels/message.js";
import { channelSettings, connectionSettings } from "../channels/settings.js";

export const ChannelJson = named(
  "Channel",
  channelSettings.extend({
    name: text,
    hasApiKey: bool,
    context: textOrNull,
    subscribers: texts.describe("Names of devices."),
  }),
);
export type ChannelJson = z.infer<typeof ChannelJson>;

export const StoredMessage = named(
  "ChannelMessage",
  messageContent.extend({
    id: uuid,
    channel: text,
    provider: z.enum(PROVIDERS),
    createdAt: time,
    seq: int.describe("Grows with each message of a channel, with gaps."),
  }),
);
export type StoredMessage = z.infer<typeof StoredMessage>;

export const ConnectionJson = named(
  "ChannelConnection",
  connectionSettings.and(
    z.object({
      name: text,
      hasSecret: bool,
      status: text.describe('"unused", "connected", or what went wrong.'),
    }),
  ),
);
export type ConnectionJson = z.infer<typeof ConnectionJson>;

export const ConnectionTest = named("ConnectionTest", z.object({ ok: bool, error: text.optional() }));

export const subscriberNames = z.array(z.string().min(1).max(255)).max(1000).default([]);

/** A stored format: later releases must read it. */
export const channelExport = named(
  "ChannelExport",
  z.object({
    version: z.literal(1),
    connections: z.array(z.object({ name: channelName }).and(connectionSettings)),
    channels: z.array(
      channelSettings.extend({ name: channelName, context: contextText, subscribers: subscriberNames }),
    ),
  }),
);
export type ChannelExport = z.infer<typeof channelExport>;
