import { z } from "zod";
import type { ChannelMessage } from "./message.js";

export const SOUNDS = [
  ...["Basso", "Blow", "Bottle", "Frog", "Funk", "Glass", "Hero"],
  ...["Morse", "Ping", "Pop", "Purr", "Sosumi", "Submarine", "Tink"],
];

const template = (preset: string): z.ZodDefault<z.ZodString> => z.string().max(1000).default(preset);
const on = z.boolean().default(true);
const off = z.boolean().default(false);

/** How a channel is shown. The server stores it; agents and the command line apply it. */
export const channelDisplay = z.object({
  order: z.int().min(-1e6).max(1e6).default(0),
  displayLimit: z.int().min(1).max(1000).default(25),
  templates: z
    .strictObject({
      menuBar: template("▶ {message}"),
      history: template("{message}"),
      notification: template("{message}"),
      get: template("{message} ({relativeTime})"),
      list: template("[{date#yyyy-MM-dd} / {time#HH:mm:ss}] {message}"),
      relativeTime: template("{relativeTime}"),
      timestamp: template("{date#E MMM d, YYYY}, {time#HH:mm:ss}"),
      source: template("🏷 {source}"),
      messageContext: template("📝 {message_context}"),
      channelContext: template("📁 {channel_context}"),
      open: template("🚀 {open}"),
      link: template("🔗 {link}"),
    })
    .prefault({}),
  outputs: z
    .strictObject({
      menuBar: on,
      notification: on,
      audio: off,
      cli: on,
      sound: z.enum(SOUNDS).default("Glass"),
    })
    .prefault({}),
  menu: z
    .strictObject({
      history: on,
      historyCircle: on,
      /** An empty icon shows none. */
      linkIcon: z.string().max(16).default("🔗"),
      openIcon: z.string().max(16).default("🚀"),
      relativeTime: on,
      timestamp: on,
      source: on,
      messageContext: on,
      channelContext: on,
      open: on,
      link: on,
      newMessage: on,
      clearHistory: on,
      copy: on,
      deleteEntry: on,
    })
    .prefault({}),
});

export type ChannelDisplay = z.output<typeof channelDisplay>;

/** What an agent knows of a channel. Messages are newest first. */
export interface ChannelView {
  name: string;
  display: ChannelDisplay;
  context: string | null;
  messages: ChannelMessage[];
}
