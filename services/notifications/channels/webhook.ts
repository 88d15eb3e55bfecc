import { GatewayError, quoted } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type Channel, CHANNEL_COLUMNS, hashOfKey } from "./channels.js";

const MINUTE_MS = 60_000;

/** A wrong key and an unknown channel get one answer, so that strangers learn no names. */
export async function channelOfKey(sql: Sql, name: string, apiKey: string | undefined): Promise<Channel> {
  if (!apiKey)
    throw new GatewayError("unauthenticated", {
      problem: "The request has no API key.",
      fix: "Send the header X-API-Key.",
    });
  const query = `SELECT ${CHANNEL_COLUMNS} FROM channel WHERE name = $1 AND api_key_hash = $2`;
  const [channel] = await sql.query<Channel>(query, [name, hashOfKey(apiKey)]);
  if (channel) return channel;
  throw new GatewayError("unauthenticated", { problem: `No channel ${quoted(name)} has this API key.` });
}

/** Counts a request, for all processes together. Returns the seconds to wait if it is one too many. */
export async function countRequest(sql: Sql, { id, settings }: Channel): Promise<number | undefined> {
  const isOver = `minute_start <= now_ms() - ${MINUTE_MS}`;
  const counted = await sql.query(
    `UPDATE channel SET minute_start = CASE WHEN ${isOver} THEN now_ms() ELSE minute_start END,
       minute_requests = CASE WHEN ${isOver} THEN 1 ELSE minute_requests + 1 END
     WHERE id = $1 AND (${isOver} OR minute_requests < $2) RETURNING id`,
    [id, settings.rateLimit],
  );
  if (counted.length > 0) return undefined;
  const [row] = await sql.query<{ ms: number }>(
    `SELECT minute_start + ${MINUTE_MS} - now_ms() AS ms FROM channel WHERE id = $1`,
    [id],
  );
  return Math.max(1, Math.ceil((row?.ms ?? 0) / 1000));
}

/** A browser's preflight carries no key, so any tenant's channel of that name counts. */
export async function allowsBrowsers(sql: Sql, name: string): Promise<boolean> {
  return (
    (await sql.query("SELECT FROM channel WHERE name = $1 AND (settings -> 'cors')::boolean LIMIT 1", [name]))
      .length > 0
  );
}
