import type { ChannelExport } from "../../../core/contracts/notifications.js";
import { quoted } from "../../../core/errors.js";
import type { Database } from "../../../platform/postgres/database.js";
import { type Channel, CHANNEL_COLUMNS, CHANNELS_CHANGED, writeChannel } from "./channels.js";
import { connectionsOf, writeConnection } from "./connections.js";

/** Holds no message, key, password or token. */
export async function exportChannels(database: Database, tenantId: string): Promise<ChannelExport> {
  const channels = await database.query<Channel>(
    `SELECT ${CHANNEL_COLUMNS} FROM channel WHERE tenant_id = $1 ORDER BY name`,
    [tenantId],
  );
  return {
    version: 1,
    connections: (await connectionsOf(database, tenantId)).map(({ name, settings }) => ({
      name,
      ...settings,
    })),
    channels: channels.map(({ name, settings, context, subscribers }) => ({
      name,
      context: context ?? undefined,
      subscribers,
      ...settings,
    })),
  };
}

/** Replaces all channels, and so their messages, or changes nothing. Returns what is left to do by hand. */
export async function importChannels(
  { database }: { database: Database },
  tenantId: string,
  { connections, channels }: ChannelExport,
): Promise<string[]> {
  const warnings: string[] = [];
  await database.transaction(async (transaction) => {
    const known = new Set((await connectionsOf(transaction, tenantId)).map(({ name }) => name));
    for (const { name, ...settings } of connections.filter((connection) => !known.has(connection.name))) {
      await writeConnection(transaction, { tenantId, name, settings, secret: null });
      warnings.push(`The connection ${quoted(name)} has no password or token yet.`);
    }
    await transaction.query("DELETE FROM channel WHERE tenant_id = $1", [tenantId]);
    for (const { name, context, subscribers, ...settings } of channels) {
      const saved = await writeChannel(transaction, tenantId, name, { settings, context, subscribers });
      for (const device of subscribers.filter((wanted) => !saved.subscribers.includes(wanted)))
        warnings.push(`The subscriber ${quoted(device)} of ${quoted(name)} is not a device here.`);
    }
    transaction.publish(CHANNELS_CHANGED, null);
  });
  return warnings;
}
