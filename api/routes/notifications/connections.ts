import { z } from "zod";
import { channelName } from "../../../core/channels/message.js";
import { connectionSettings } from "../../../core/channels/settings.js";
import { ConnectionJson, ConnectionTest } from "../../../core/contracts/notifications.js";
import { messageOf } from "../../../core/errors.js";
import type { ChannelConnection } from "../../../services/notifications/channels/connections.js";
import { tryConnection } from "../../../services/notifications/channels/inputs/source.js";
import { type Call, defineRoute, TENANT } from "../../route.js";
import { refuseUnknownFields } from "../../known-fields.js";

const one = { access: TENANT, params: z.object({ name: channelName }) };
const secret = z.string().max(4096).nullish();

const connectionOf = ({
  services,
  user,
  params,
}: Call<{ name: string }, unknown, unknown>): Promise<ChannelConnection> =>
  services.channelConnections.get(user.tenantId, params.name);

function connectionJson({ name, settings, secret, status }: ChannelConnection): ConnectionJson {
  return { name, ...settings, hasSecret: secret !== null, status };
}

export const connectionRoutes = [
  defineRoute({
    method: "GET",
    url: "/api/channel-connections",
    summary: "The outside brokers and Home Assistant servers that channels read from.",
    access: TENANT,
    response: z.array(ConnectionJson),
    handle: async ({ services, user }) =>
      (await services.channelConnections.list(user.tenantId)).map(connectionJson),
  }),
  defineRoute({
    method: "PUT",
    url: "/api/channel-connections/:name",
    summary: "Create or replace a connection.",
    ...one,
    body: connectionSettings.and(z.object({ password: secret, accessToken: secret })),
    response: ConnectionJson,
    async handle({ services: { channelConnections }, user, params, body, request }) {
      const { password, accessToken, ...settings } = body;
      const [field, secret] =
        settings.type === "mqtt" ? ["password", password] : ["accessToken", accessToken];
      refuseUnknownFields(request, settings, [field, "name", "hasSecret", "status"]);
      return connectionJson(await channelConnections.save(user.tenantId, params.name, settings, secret));
    },
  }),
  defineRoute({
    method: "GET",
    url: "/api/channel-connections/:name",
    summary: "A connection with its status, without its secret.",
    ...one,
    response: ConnectionJson,
    handle: async (call) => connectionJson(await connectionOf(call)),
  }),
  defineRoute({
    method: "POST",
    url: "/api/channel-connections/:name/test",
    summary: "Try to connect and log in.",
    ...one,
    response: ConnectionTest,
    handle: async (call) =>
      tryConnection(call.services, await connectionOf(call)).then(
        () => ({ ok: true }),
        (error: unknown) => ({ ok: false, error: messageOf(error) }),
      ),
  }),
  defineRoute({
    method: "DELETE",
    url: "/api/channel-connections/:name",
    summary: "Delete a connection that no channel uses.",
    ...one,
    response: "nothing",
    handle: async (call) => call.services.channelConnections.delete(await connectionOf(call)),
  }),
];
