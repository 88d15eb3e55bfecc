import type { ConnectionSettings } from "../../../core/channels/settings.js";
import { GatewayError, invalid, notFound, quoted } from "../../../core/errors.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import type { Secrets } from "../../../platform/installation/secrets.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import { CHANNELS_CHANGED } from "./channels.js";

export interface ChannelConnection {
  id: string;
  tenantId: string;
  name: string;
  settings: ConnectionSettings;
  /** Sealed. */
  secret: string | null;
  /** "unused", "connected", or what went wrong. */
  status: string;
}

export const CONNECTION_COLUMNS = `id, tenant_id AS "tenantId", name, settings, secret, status`;

const MOST_CONNECTIONS = 100;

export const connectionsOf = (sql: Sql, tenantId: string): Promise<ChannelConnection[]> =>
  sql.query(`SELECT ${CONNECTION_COLUMNS} FROM channel_connection WHERE tenant_id = $1 ORDER BY name`, [
    tenantId,
  ]);

export async function writeConnection(
  transaction: Sql,
  connection: Omit<ChannelConnection, "id" | "status">,
): Promise<void> {
  const { tenantId, name, settings, secret } = connection;
  await lockConfiguration(transaction, tenantId);
  const others = (await connectionsOf(transaction, tenantId)).filter((other) => other.name !== name);
  if (others.length >= MOST_CONNECTIONS) throw invalid(`There are ${MOST_CONNECTIONS} connections already.`);
  await transaction.query(
    `INSERT INTO channel_connection (tenant_id, name, settings, secret) VALUES ($1, $2, $3, $4)
     ON CONFLICT (tenant_id, name) DO UPDATE SET settings = $3, secret = $4`,
    [tenantId, name, settings, secret],
  );
}

/** Outside brokers and Home Assistant servers, which channels share. */
export class ChannelConnections {
  constructor(private readonly parts: { database: Database; secrets: Secrets }) {}

  /** Without a secret the stored one stays, unless it would then go to another address. */
  async save(
    tenantId: string,
    name: string,
    settings: ConnectionSettings,
    secret: string | null | undefined,
  ): Promise<ChannelConnection> {
    const { database, secrets } = this.parts;
    const before = (await this.list(tenantId)).find((connection) => connection.name === name);
    if (before && before.settings.type !== settings.type) await this.refuseIfUsed(before);
    const isSamePlace = before?.settings.host === settings.host && before.settings.port === settings.port;
    const kept = secret === undefined && isSamePlace ? before.secret : null;
    await database.transaction(async (transaction) => {
      await writeConnection(transaction, {
        tenantId,
        name,
        settings,
        secret: secret ? secrets.seal(secret, tenantId) : kept,
      });
      transaction.publish(CHANNELS_CHANGED, null);
    });
    return this.get(tenantId, name);
  }

  list(tenantId: string): Promise<ChannelConnection[]> {
    return connectionsOf(this.parts.database, tenantId);
  }

  async get(tenantId: string, name: string): Promise<ChannelConnection> {
    const found = (await this.list(tenantId)).find((connection) => connection.name === name);
    if (!found) throw notFound(`The connection ${quoted(name)}`);
    return found;
  }

  async delete(connection: ChannelConnection): Promise<void> {
    await this.refuseIfUsed(connection);
    await this.parts.database.query("DELETE FROM channel_connection WHERE id = $1", [connection.id]);
  }

  private async refuseIfUsed({ tenantId, name, settings }: ChannelConnection): Promise<void> {
    const [user] = await this.parts.database.query<{ name: string }>(
      "SELECT name FROM channel WHERE tenant_id = $1 AND settings @> $2 LIMIT 1",
      [tenantId, { [settings.type]: [{ connection: name }] }],
    );
    if (user)
      throw new GatewayError("conflict", {
        problem: `The channel ${quoted(user.name)} uses this connection.`,
      });
  }
}
