import { createHash, randomUUID } from "node:crypto";
import { type ChannelSettings, channelSettings } from "../../../core/channels/settings.js";
import { GatewayError, invalid, notFound, quoted } from "../../../core/errors.js";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { matchesPlainTopics } from "../../../core/net/topics.js";
import { defineTopic } from "../../../platform/bus.js";
import { columnsOf, type Database, type Sql } from "../../../platform/postgres/database.js";
import { explainConstraints } from "../../../platform/postgres/errors.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { applyRetention } from "./retention.js";

export interface Channel {
  id: string;
  tenantId: string;
  name: string;
  settings: ChannelSettings;
  context: string | null;
  hasApiKey: boolean;
  /** Names of devices. */
  subscribers: string[];
}

export interface ChannelFields {
  settings: ChannelSettings;
  subscribers: string[];
  /** These two stay as they are when absent, and null removes them. */
  apiKey?: string | null | undefined;
  context?: string | null | undefined;
}

/** A channel or a connection was saved or deleted. */
export const CHANNELS_CHANGED = defineTopic("channels.changed");

export const CHANNEL_COLUMNS = `channel.id, channel.tenant_id AS "tenantId", channel.name, settings, context,
  api_key_hash IS NOT NULL AS "hasApiKey",
  ARRAY(SELECT device.name FROM channel_subscriber JOIN device ON device.id = device_id
    WHERE channel_id = channel.id ORDER BY 1) AS subscribers`;

export const MOST_CHANNELS = 1000;

export const hashOfKey = (apiKey: string): Buffer => createHash("sha256").update(apiKey).digest();

/** The tenant's channels of these names, or without names all of them. */
export function readChannels(sql: Sql, tenantId: string, names?: string[]): Promise<Channel[]> {
  const query = `SELECT ${CHANNEL_COLUMNS} FROM channel WHERE tenant_id = $1 AND ($2::text[] IS NULL OR name = ANY($2))`;
  return sql.query(query, [tenantId, names ?? null]);
}

export async function countChannels(sql: Sql, tenantId: string): Promise<number> {
  const [row] = await sql.query<{ count: number }>("SELECT count(*) FROM channel WHERE tenant_id = $1", [
    tenantId,
  ]);
  return row!.count;
}

export async function findChannel(sql: Sql, tenantId: string, name: string): Promise<Channel | undefined> {
  return (await readChannels(sql, tenantId, [name]))[0];
}

/** One with the default settings, not yet stored. */
export const newChannel = (tenantId: string, name: string): Channel => ({
  id: randomUUID(),
  tenantId,
  name,
  settings: channelSettings.parse({}),
  context: null,
  hasApiKey: false,
  subscribers: [],
});

/** Gives how many were stored: none of a tenant at its limit, and none whose name is taken. */
export async function insertChannels(sql: Sql, channels: Channel[]): Promise<number> {
  if (channels.length === 0) return 0;
  const inserted = await sql.query(
    `INSERT INTO channel (id, tenant_id, name, settings)
     SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::jsonb[]) given (id, tenant_id, name, settings)
     WHERE tenant_id NOT IN (
       SELECT tenant_id FROM channel WHERE tenant_id = ANY($2) GROUP BY 1 HAVING count(*) >= ${MOST_CHANNELS}
     ) ORDER BY tenant_id, name ON CONFLICT DO NOTHING RETURNING 1`,
    columnsOf(channels, ["id", "tenantId", "name", "settings"]),
  );
  return inserted.length;
}

export const tooManyChannels = (name: string): GatewayError =>
  invalid(`There are ${MOST_CHANNELS} channels already.`, `Delete one to make room for ${quoted(name)}.`);

/** Creates it with the default settings if it does not exist. */
export async function ensureChannel(sql: Sql, tenantId: string, name: string): Promise<Channel> {
  const known = await findChannel(sql, tenantId, name);
  if (known) return known;
  await insertChannels(sql, [newChannel(tenantId, name)]);
  const created = await findChannel(sql, tenantId, name);
  if (created) return created;
  throw tooManyChannels(name);
}

export async function writeChannel(
  transaction: Sql,
  tenantId: string,
  name: string,
  fields: ChannelFields,
): Promise<Channel> {
  const { settings, subscribers, apiKey, context } = fields;
  await checkConnections(transaction, tenantId, settings);
  const { id } = await ensureChannel(transaction, tenantId, name);
  await transaction
    .query(
      `UPDATE channel SET settings = $2, api_key_hash = CASE WHEN $3 THEN api_key_hash ELSE $4 END,
         context = CASE WHEN $5 THEN context ELSE $6 END WHERE id = $1`,
      [
        id,
        settings,
        apiKey === undefined,
        apiKey ? hashOfKey(apiKey) : null,
        context === undefined,
        context ?? null,
      ],
    )
    .catch(
      explainConstraints({
        channel_key_unique: () =>
          new GatewayError("conflict", { problem: "This API key cannot be used.", fix: "Choose another." }),
      }),
    );
  // A new subscriber gets what is posted from now on.
  await transaction.query(
    `WITH wanted AS (SELECT id FROM device WHERE tenant_id = $2 AND name = ANY($3)),
       dropped AS (DELETE FROM channel_subscriber WHERE channel_id = $1 AND device_id NOT IN (SELECT id FROM wanted))
     INSERT INTO channel_subscriber
     SELECT $1, id, (SELECT coalesce(max(seq), 0) FROM channel_message WHERE channel_id = $1) FROM wanted ON CONFLICT DO NOTHING`,
    [id, tenantId, subscribers],
  );
  await applyRetention(transaction, [{ id, settings }]);
  return (await findChannel(transaction, tenantId, name))!;
}

async function checkConnections(sql: Sql, tenantId: string, settings: ChannelSettings): Promise<void> {
  const known = await sql.query<{ name: string; type: string; builtIn: boolean | null }>(
    `SELECT name, settings ->> 'type' AS type, settings -> 'builtIn' AS "builtIn"
     FROM channel_connection WHERE tenant_id = $1`,
    [tenantId],
  );
  for (const type of ["mqtt", "homeAssistant"] as const) {
    const missing = settings[type].find(
      ({ connection }) => !known.some((row) => row.name === connection && row.type === type),
    );
    if (missing)
      throw invalid(
        `There is no ${type} connection ${quoted(missing.connection)}.`,
        "Create it with PUT /api/channel-connections/{name}.",
      );
  }
  for (const { connection, topic } of settings.mqtt)
    if (known.some((row) => row.name === connection && row.builtIn) && !matchesPlainTopics(topic))
      throw invalid(
        `No message on this server's own broker can match ${quoted(topic)}.`,
        "Use a topic outside the device API, $SYS and $share.",
      );
}

export class Channels {
  constructor(private readonly parts: { database: Database }) {}

  save(tenantId: string, name: string, fields: ChannelFields): Promise<Channel> {
    return this.parts.database.transaction(async (transaction) => {
      const channel = await writeChannel(transaction, tenantId, name, fields);
      const missing = fields.subscribers.find((device) => !channel.subscribers.includes(device));
      if (missing !== undefined)
        throw invalid(`The subscriber ${quoted(missing)} is not the name of a device.`);
      transaction.publish(CHANNELS_CHANGED, null);
      return channel;
    });
  }

  async get(tenantId: string, name: string): Promise<Channel> {
    const channel = await findChannel(this.parts.database, tenantId, name);
    if (!channel) throw notFound(`The channel ${quoted(name)}`);
    return channel;
  }

  list(tenantId: string, request: PageRequest): Promise<Page<Channel>> {
    const query = { columns: CHANNEL_COLUMNS, from: "channel", where: "tenant_id = $1", values: [tenantId] };
    const sortable = { name: "name", order: "settings -> 'order'" };
    return selectPage(this.parts.database, { ...query, searchIn: "name", sortable }, request);
  }

  async setContext({ id }: Channel, context: string | null): Promise<void> {
    await this.parts.database.query("UPDATE channel SET context = $2 WHERE id = $1", [id, context]);
  }

  /** Its messages go with it. */
  async delete({ id }: Channel): Promise<void> {
    await this.parts.database.query("DELETE FROM channel WHERE id = $1", [id]);
    this.parts.database.publish(CHANNELS_CHANGED, null);
  }
}
