import { invalid, quoted } from "../errors.js";
import { channelName, type MessageContent, readContent } from "./message.js";

export type ChannelRequest =
  | { channel: string; content: MessageContent }
  /** Null removes the context. */
  | { channel: string; context: string | null };

/** The verb and parameters of `scheme://verb?a=b`. "+" and "#" stay, as in the macOS apps that define such URLs. */
export function splitAppUrl(url: string): { verb: string; parameters: Record<string, string> } {
  const [, verb, query = ""] = /^[a-z]+:\/*([\w-]+)\/?(?:\?([^]*))?$/i.exec(url.trim()) ?? [];
  if (!verb) throw invalid(`${quoted(url)} is not a URL such as channelbar://set?channel=work&text=Hello.`);
  return {
    verb: verb.toLowerCase(),
    parameters: Object.fromEntries(new URLSearchParams(query.replaceAll("+", "%2B"))),
  };
}

export function readChannelUrl(url: string): ChannelRequest {
  const { verb, parameters } = splitAppUrl(url);
  const channel = channelName.safeParse(parameters.channel).data;
  if (!channel) throw invalid("The URL names no usable channel.", "Add channel=NAME.");
  if (verb === "set") return { channel, content: readContent(parameters) };
  if (verb === "context-remove") return { channel, context: null };
  if (verb !== "context-set")
    throw invalid(`The URL's action ${quoted(verb)} is unknown.`, "Use set, context-set or context-remove.");
  if (!parameters.context) throw invalid("The URL has no context.", "Add context=VALUE.");
  return { channel, context: parameters.context };
}
