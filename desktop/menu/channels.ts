import type { ChannelMessage } from "../../core/channels/message.js";
import { renderMessage } from "../../core/channels/template.js";
import type { LocalChannel } from "../channels/channels.js";
import type { Entry, Item } from "./format.js";

const DETAILS = [
  "relativeTime",
  "timestamp",
  "source",
  "messageContext",
  "channelContext",
  "open",
  "link",
] as const;

const hasNews = ({ messages: [newest], seenAt = 0, display }: LocalChannel): boolean =>
  display.menu.historyCircle && (newest?.createdAt ?? 0) > seenAt;

function headline({ display: { menu } }: LocalChannel, template: string, message: ChannelMessage): string {
  const icons = [message.link && menu.linkIcon, message.open && menu.openIcon];
  return [renderMessage(template, message), ...icons].filter(Boolean).join(" ");
}

function historyItem(channel: LocalChannel, message: ChannelMessage): Item {
  const { menu, templates } = channel.display;
  const about = { channel: channel.name, id: message.id };
  const items = DETAILS.filter(
    (detail) => menu[detail] && (detail === "relativeTime" || detail === "timestamp" || message[detail]),
  ).map((detail): Item => ({
    text: renderMessage(templates[detail], message),
    click: detail === "open" || detail === "link" ? { do: detail, ...about } : undefined,
  }));
  if (menu.copy) items.push({ text: "Copy to Clipboard", click: { do: "copy", ...about } });
  if (menu.deleteEntry) items.push({ text: "Delete Entry", click: { do: "delete", ...about } });
  return { text: headline(channel, templates.history, message), items };
}

export function channelTitle(channel: LocalChannel): Item {
  const { name, messages, display } = channel;
  const [current] = messages;
  return { text: current ? headline(channel, display.templates.menuBar, current) : name };
}

export function channelEntries(channel: LocalChannel): Entry[] {
  const { name, messages, display } = channel;
  const [current] = messages;
  const entries: Entry[] = [{ text: name, isHeading: true }];
  if (current) {
    const action = current.link ? "link" : current.open ? "open" : "seen";
    entries.push({
      ...channelTitle(channel),
      click: { do: action, channel: name, id: current.id } as Item["click"],
    });
  }
  if (current && display.menu.history) {
    const items = messages.map((message) => historyItem(channel, message));
    entries.push({ text: `📜 Message History${hasNews(channel) ? " ●" : ""}`, items });
  }
  if (display.menu.newMessage)
    entries.push({ text: "➕ New Message…", click: { do: "compose", channel: name } });
  if (current && display.menu.clearHistory) {
    // The format has no dialogs, so a submenu stands in for the question.
    const items: Item[] = [{ text: `Delete all messages of ${name}`, click: { do: "clear", channel: name } }];
    entries.push({ text: "🗑 Clear History…", items });
  }
  return entries;
}
