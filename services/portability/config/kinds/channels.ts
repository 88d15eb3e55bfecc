import { z } from "zod";
import { channelName, contextText } from "../../../../core/channels/message.js";
import { channelSettings, connectionSettings } from "../../../../core/channels/settings.js";
import { subscriberNames } from "../../../../core/contracts/notifications.js";
import { invalid } from "../../../../core/errors.js";
import {
  type Channel,
  CHANNEL_COLUMNS,
  Channels,
  hashOfKey,
} from "../../../notifications/channels/channels.js";
import { ChannelConnections, connectionsOf } from "../../../notifications/channels/connections.js";
import { defineKind } from "../kind.js";

const channelSchema = channelSettings.extend({
  name: channelName,
  apiKey: z
    .string()
    .max(255)
    .regex(/^[!-~]+( +[!-~]+)*$/, "must be ASCII that fits a header")
    .optional(),
  context: contextText,
  subscribers: subscriberNames.transform((names) => [...new Set(names)].sort()),
});

/** Only the hash of a key is stored, so that stands for the key. */
const standInFor = (hash: Buffer): string => `sha256:${hash.toString("hex")}`;

export const channels = defineKind<z.output<typeof channelSchema>>({
  folder: "channels",
  noun: "channel",
  schema: channelSchema,
  nullMatters: ["retentionCount", "retentionDays"],
  complete({ apiKey, ...channel }, before) {
    const isSame = apiKey === undefined || standInFor(hashOfKey(apiKey)) === before?.apiKey;
    return { ...channel, apiKey: isSame ? before?.apiKey : apiKey };
  },
  async read({ database, tenantId }) {
    const rows = await database.query<Channel & { hash: Buffer | null }>(
      `SELECT ${CHANNEL_COLUMNS}, api_key_hash AS hash FROM channel WHERE tenant_id = $1`,
      [tenantId],
    );
    return rows.map(({ name, hash, context, subscribers, settings }) => ({
      name,
      apiKey: hash ? standInFor(hash) : undefined,
      context: context ?? undefined,
      subscribers: subscribers.sort(),
      ...settings,
    }));
  },
  async write({ name, apiKey, context, subscribers, ...settings }, { workspace, before }) {
    await new Channels(workspace).save(workspace.tenantId, name, {
      apiKey: apiKey === before?.apiKey ? undefined : apiKey,
      context: context ?? null,
      subscribers,
      settings,
    });
  },
});

const secret = z.string().min(1).max(4096).optional();
const [broker, homeAssistant] = connectionSettings.options;
const connectionSchema = z.discriminatedUnion("type", [
  broker.extend({ name: channelName, password: secret }),
  homeAssistant.extend({ name: channelName, accessToken: secret }),
]);

type Connection = z.output<typeof connectionSchema>;

const secretOf = (connection: Connection): string | undefined =>
  connection.type === "mqtt" ? connection.password : connection.accessToken;

export const connections = defineKind<Connection>({
  folder: "connections",
  noun: "connection",
  schema: connectionSchema,
  async read({ database, secrets, tenantId }) {
    return (await connectionsOf(database, tenantId)).map(({ name, settings, secret: sealed }) => ({
      name,
      ...settings,
      [settings.type === "mqtt" ? "password" : "accessToken"]: sealed
        ? secrets.open(sealed, tenantId)
        : undefined,
    }));
  },
  async write(connection, { workspace, before, keptSecrets }) {
    if (keptSecrets.size > 0 && (before?.host !== connection.host || before.port !== connection.port))
      throw invalid("The stored secret is not sent to another address.", "Set its variable.");
    await new ChannelConnections(workspace).save(
      workspace.tenantId,
      connection.name,
      connectionSettings.parse(connection),
      secretOf(connection) ?? null,
    );
  },
});
