import { z } from "zod";
import { channelName, contextText, readContent } from "../../../core/channels/message.js";
import { channelSettings } from "../../../core/channels/settings.js";
import { Warnings } from "../../../core/contracts/common.js";
import {
  channelExport,
  ChannelJson,
  StoredMessage,
  subscriberNames,
} from "../../../core/contracts/notifications.js";
import { notFound } from "../../../core/errors.js";
import { mapPage, pageOf } from "../../../core/contracts/page.js";
import { type Channel, ensureChannel } from "../../../services/notifications/channels/channels.js";
import { exportChannels, importChannels } from "../../../services/notifications/channels/transfer.js";
import { exactBody } from "../../input.js";
import { type Call, defineRoute, TENANT } from "../../route.js";
import { pageQuery, uuid, wholeNumber } from "../../schemas.js";
import { refuseUnknownFields } from "../../known-fields.js";

const params = z.object({ name: channelName });
const one = { access: TENANT, params };

/** Shorter than the time that a stopping server gives its requests. */
const NEWS_WAIT_MS = 3000;

const channelOf = ({ services, user, params }: Call<{ name: string }, unknown, unknown>): Promise<Channel> =>
  services.channels.get(user.tenantId, params.name);

function channelJson({ name, hasApiKey, context, subscribers, settings }: Channel): ChannelJson {
  return { name, hasApiKey, context, subscribers, ...settings };
}

export const channelRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/channels",
    summary: "The channels.",
    access: TENANT,
    query: pageQuery,
    response: pageOf(ChannelJson),
    handle: async ({ services, user, query }) =>
      mapPage(await services.channels.list(user.tenantId, query), channelJson),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/channels/:name",
    summary: "Create a channel, or replace its settings. Its `apiKey` opens `POST /message/{name}`.",
    ...one,
    body: channelSettings.extend({
      apiKey: z
        .string()
        .max(255)
        .regex(/^[!-~]([ -~]*[!-~])?$/, "must be ASCII that fits a header")
        .nullish(),
      context: z.string().max(4096).nullish(),
      subscribers: subscriberNames,
    }),
    response: ChannelJson,
    async handle({ services, user, params, body, request }) {
      refuseUnknownFields(request, body, ["name", "hasApiKey"]);
      const { apiKey, context, subscribers, ...settings } = body;
      return channelJson(
        await services.channels.save(user.tenantId, params.name, { apiKey, context, subscribers, settings }),
      );
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/channels/:name",
    summary: "A channel, without its key.",
    ...one,
    response: ChannelJson,
    handle: async (call) => channelJson(await channelOf(call)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/channels/:name",
    summary: "Delete it, with its messages.",
    ...one,
    response: "nothing",
    handle: async (call) => call.services.channels.delete(await channelOf(call)),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/channels/:name/context",
    summary: "Set its `context`; null removes it.",
    ...one,
    body: z.object({ context: contextText }),
    response: "nothing",
    async handle(call) {
      refuseUnknownFields(call.request, call.body);
      await call.services.channels.setContext(await channelOf(call), call.body.context ?? null);
    },
  }),
  defineRoute({
    method: "POST",
    url: "/api/channels/:name/messages",
    summary: "Post a message, creating the channel if need be.",
    ...one,
    query: z.object({ provider: z.enum(["api", "cli", "url"]).default("api") }),
    response: StoredMessage,
    async handle({ services, user, params, query: { provider }, request }) {
      const content = readContent(exactBody(request));
      const channel = await ensureChannel(services.database, user.tenantId, params.name);
      return services.channelMessages.post(channel, { provider, content });
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/channels/:name/messages",
    summary: "Its messages, newest first.",
    ...one,
    query: pageQuery,
    response: pageOf(StoredMessage),
    handle: async (call) => call.services.channelMessages.list(await channelOf(call), call.query),
  }),
  defineRoute({
    method: "GET",
    url: "/api/channels/:name/news",
    summary: "Up to 100 messages whose `seq` is above `after`, oldest first. Waits 3 s for the first.",
    ...one,
    query: z.object({ after: wholeNumber }),
    response: z.array(StoredMessage),
    handle: async (call) =>
      call.services.channelMessages.after(await channelOf(call), call.query.after, NEWS_WAIT_MS),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/channels/:name/messages",
    summary: "Clear its history.",
    ...one,
    response: "nothing",
    handle: async (call) => call.services.channelMessages.clear(await channelOf(call)),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/channels/:name/messages/:id",
    summary: "Delete one message.",
    access: TENANT,
    params: params.extend({ id: uuid }),
    response: "nothing",
    async handle(call) {
      const { id } = call.params;
      if (!(await call.services.channelMessages.delete(await channelOf(call), id)))
        throw notFound(`The message ${id}`);
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/channel-export",
    summary: "All channels and connections, without messages and secrets.",
    access: TENANT,
    response: channelExport,
    handle: ({ services, user }) => exportChannels(services.database, user.tenantId),
  }),
  defineRoute({
    method: "POST",
    url: "/api/channel-import",
    summary: "Replace all channels with those of an export. This deletes their messages.",
    access: TENANT,
    body: channelExport,
    response: Warnings,
    async handle({ services, user, body, request }) {
      refuseUnknownFields(request, body);
      return { warnings: await importChannels(services, user.tenantId, body) };
    },
  }),
];
