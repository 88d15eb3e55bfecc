import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { MessageContent } from "../../../core/channels/message.js";
import { renderMessage } from "../../../core/channels/template.js";
import { readChannelUrl } from "../../../core/channels/url.js";
import type { Warnings } from "../../../core/contracts/common.js";
import type { ChannelJson, StoredMessage } from "../../../core/contracts/notifications.js";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import type { Page } from "../../../core/contracts/page.js";
import { decodeText } from "../../../core/payload/bytes.js";
import { readUserFile } from "../../../desktop/files.js";
import { type ClientOptions, RestClient } from "../../client.js";
import { printable, printJson, printTable } from "../../output.js";

interface Options extends ClientOptions, Partial<MessageContent> {
  template?: string;
  limit?: string;
  after?: string;
  subscriber?: string[];
  unsubscribe?: string[];
  webhookKey?: string;
  yes?: boolean;
}

const RETRY_MS = 1000;

const pathOf = (name = ""): string => `/api/channels/${encodeURIComponent(name)}`;

async function findChannel(client: RestClient, name: string): Promise<ChannelJson | undefined> {
  const found = await client.all<ChannelJson>("/api/channels", { textSearch: name });
  return found.find((channel) => channel.name === name);
}

async function readable(client: RestClient, name: string): Promise<ChannelJson> {
  const channel = await client.get<ChannelJson>(pathOf(name));
  if (!channel.outputs.cli)
    throw invalid(`The channel ${quoted(name)} has its command-line output turned off.`);
  return channel;
}

const latest = async (
  client: RestClient,
  name: string,
  pageSize: number | string,
): Promise<StoredMessage[]> =>
  (await client.get<Page<StoredMessage>>(`${pathOf(name)}/messages`, { pageSize })).data;

function show(message: StoredMessage, template: string, options: Options): void {
  if (options.json) return printJson(message);
  console.log(
    renderMessage(options.template ?? template, message)
      .split(/\r?\n/)
      .map(printable)
      .join("\n"),
  );
}

export async function send(options: Options, [target = "", ...words]: string[]): Promise<void> {
  const client = await RestClient.connect(options);
  const post = async (channel: string, provider: string, body: object): Promise<void> => {
    const message = await client.send("POST", `${pathOf(channel)}/messages`, { query: { provider }, body });
    if (options.json) printJson(message);
  };
  if (/^channelbar:/i.test(target)) {
    const request = readChannelUrl(target);
    if ("content" in request) return post(request.channel, "url", request.content);
    return client.send("PUT", `${pathOf(request.channel)}/context`, { body: { context: request.context } });
  }
  const isPiped = words.length === 0 && !process.stdin.isTTY;
  const text = isPiped ? decodeText(await buffer(process.stdin), () => undefined).trimEnd() : words.join(" ");
  const { source, link, open, openArgs, messageContext, channelContext } = options;
  await post(target, "cli", { text, source, link, open, openArgs, messageContext, channelContext });
}

export async function get(options: Options, [name = ""]: string[]): Promise<void> {
  const client = await RestClient.connect(options);
  const { templates } = await readable(client, name);
  const [message] = await latest(client, name, 1);
  if (!message) throw invalid(`The channel ${quoted(name)} has no messages.`);
  show(message, templates.get, options);
}

export async function list(options: Options, [name]: string[]): Promise<void> {
  const client = await RestClient.connect(options);
  if (name === undefined) {
    const channels = await client.all<ChannelJson>("/api/channels", { sortProperty: "order" });
    if (options.json) return printJson(channels);
    return printTable(
      channels.map(({ name, enabled, subscribers }) => ({
        name,
        enabled,
        subscribers: subscribers.join(", "),
      })),
    );
  }
  const { templates, displayLimit } = await readable(client, name);
  const messages = await latest(client, name, options.limit ?? displayLimit);
  if (options.json) return printJson(messages);
  for (const message of messages) show(message, templates.list, options);
}

export async function follow(options: Options, [name = ""]: string[]): Promise<void> {
  if (options.after !== undefined && !/^\d+$/.test(options.after))
    throw invalid("--after must be a whole number.");
  let client = await RestClient.connect(options);
  const { templates } = await readable(client, name);
  let after = Number(options.after ?? (await latest(client, name, 1))[0]?.seq ?? 0);
  let problem: string | undefined;
  while (process.stdout.writable) {
    try {
      // A local server may come back on another port.
      if (problem) client = await RestClient.connect(options);
      for (const message of await client.get<StoredMessage[]>(`${pathOf(name)}/news`, { after })) {
        show(message, templates.list, options);
        after = message.seq;
      }
      problem = undefined;
    } catch (error) {
      if (!problem) console.error(`tidegate: ${messageOf(error)} Trying again.`);
      problem = messageOf(error);
      await sleep(RETRY_MS);
    }
  }
}

export async function set(options: Options, [name = ""]: string[]): Promise<void> {
  const client = await RestClient.connect(options);
  const before = await findChannel(client, name);
  const subscribers = [...(before?.subscribers ?? []), ...(options.subscriber ?? [])].filter(
    (device) => !options.unsubscribe?.includes(device),
  );
  const body = { ...before, context: undefined, subscribers, apiKey: options.webhookKey };
  const saved = await client.send("PUT", pathOf(name), { body });
  if (options.json) printJson(saved);
}

export async function clear(options: Options, [name, id = ""]: string[]): Promise<void> {
  const client = await RestClient.connect(options);
  await client.send("DELETE", `${pathOf(name)}/messages/${encodeURIComponent(id)}`);
}

export async function remove(options: Options, [name]: string[]): Promise<void> {
  await (await RestClient.connect(options)).send("DELETE", pathOf(name));
}

export async function exportAll(options: Options): Promise<void> {
  console.log(JSON.stringify(await (await RestClient.connect(options)).get("/api/channel-export"), null, 2));
}

export async function importAll(options: Options, [file = ""]: string[]): Promise<void> {
  const body = readUserFile(file);
  if (body === undefined) throw invalid(`${file} does not exist.`);
  if (!options.yes)
    throw invalid("An import deletes all channels and their messages.", "Add --yes to go on.");
  const client = await RestClient.connect(options);
  const response = await client.request("POST", "/api/channel-import", {}, { body });
  for (const warning of ((await response.json()) as Warnings).warnings) console.log(printable(warning));
}
