import { storableText } from "../../../core/text/encoding.js";
import { packMessage, type PlainMessage, unpackMessage } from "./message.js";
import { dropExpiredCopies } from "./queues.js";
import { route } from "./routing.js";
import type { Recipient, Turn } from "./turn.js";

export interface Opening {
  clientId: string;
  isClean: boolean;
  expiryMs: number;
  readable: readonly string[];
  /** Its `expiresAt` counts from the moment that it is published. */
  will?: { message: PlainMessage; delayMs: number } | undefined;
}

/** What a session had when a connection took it up again. */
export interface Resumed {
  /** Its last connection was to this process too. */
  wasHere: boolean;
  unreleased: number[];
  deviceFilters: [filter: string, qos: number][];
  subscriptions: [share: string, filter: string][];
}

interface Earlier extends Omit<Resumed, "wasHere"> {
  processId: string;
  connectionId: string | null;
  will: Buffer | null;
  /** For both: how long until it is due, counting a takeover as the end of the connection. */
  lifeMs: number;
  willMs: number;
}

const MOST_RESTING = { device: 32, anonymous: 10_000 };
const ENDED_AT_ONCE = 200;

/** The assignments that end a session's connection at `now`, with `expiry` ms left to live. */
export const disconnection = (now: string, expiry: string): string =>
  `connection_id = NULL, expires_at = ${now} + ${expiry},
   will_at = CASE WHEN will IS NOT NULL THEN ${now} + least(will_delay_ms, ${expiry}) END`;

export async function openSession(
  turn: Turn,
  self: Recipient,
  opening: Opening,
): Promise<Resumed | undefined> {
  const { sql } = turn;
  const { sessionId, tenantId, deviceId, processId, connectionId } = self;
  const { clientId, isClean, expiryMs, readable, will } = opening;
  const [earlier] = await sql.query<Earlier>(
    `SELECT process_id AS "processId", connection_id AS "connectionId", will, unreleased,
       device_filters AS "deviceFilters", coalesce(expires_at - $2, expiry_ms) AS "lifeMs",
       coalesce(will_at - $2, will_delay_ms) AS "willMs",
       ARRAY(SELECT ARRAY[share, filter] FROM broker_subscription WHERE session_id = id) AS subscriptions
     FROM broker_session WHERE id = $1`,
    [sessionId, turn.now],
  );
  const kept = earlier && !isClean && earlier.lifeMs > 0 ? earlier : undefined;
  if (earlier) {
    if (!kept) await sql.query("DELETE FROM broker_session WHERE id = $1", [sessionId]);
    // A client that is back within the delay keeps its will to itself [MQTT-3.1.3-9].
    if (earlier.will && earlier.connectionId !== connectionId && (!kept || earlier.willMs <= 0))
      await publishWills(turn, tenantId, [{ id: sessionId, will: earlier.will }]);
    if (earlier.connectionId !== connectionId) turn.notify(earlier, "lost");
  } else if (expiryMs > 0) {
    await makeRoom(turn, self);
  }
  await sql.query(
    `INSERT INTO broker_session
       (id, tenant_id, device_id, client_id, process_id, connection_id, expiry_ms, is_kept, readable, will, will_delay_ms)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
     ON CONFLICT (id) DO UPDATE SET process_id = $5, connection_id = $6, expiry_ms = $7, is_kept = $8, readable = $9,
       will = $10, will_delay_ms = $11, expires_at = NULL, will_at = NULL`,
    [
      ...[sessionId, tenantId, deviceId, storableText(clientId.slice(0, 255)), processId, connectionId],
      ...[expiryMs, expiryMs > 0 || kept !== undefined, readable],
      ...[will && packMessage(will.message), will?.delayMs ?? 0],
    ],
  );
  return kept && { ...kept, wasHere: kept.processId === processId };
}

/** Clients that make up a new id for each connection would otherwise leave sessions without end. */
async function makeRoom({ sql, now }: Turn, { tenantId, deviceId }: Recipient): Promise<void> {
  await sql.query(
    `UPDATE broker_session SET expires_at = $1 WHERE id IN (
       SELECT id FROM broker_session WHERE ${deviceId ? "device_id = $2" : "tenant_id = $2 AND device_id IS NULL"}
         AND expires_at > $1 ORDER BY expires_at DESC OFFSET $3)`,
    [now, deviceId ?? tenantId, MOST_RESTING[deviceId ? "device" : "anonymous"] - 1],
  );
}

export async function closeSession(
  turn: Turn,
  { sessionId, tenantId, connectionId }: Recipient,
  { expiryMs, hasWill }: { expiryMs: number; hasWill: boolean },
): Promise<void> {
  const own = "id = $1 AND connection_id = $2";
  if (!hasWill && expiryMs === 0) {
    await turn.sql.query(`DELETE FROM broker_session WHERE ${own}`, [sessionId, connectionId]);
    return;
  }
  if (!hasWill)
    await turn.sql.query(`UPDATE broker_session SET will = NULL WHERE ${own}`, [sessionId, connectionId]);
  await turn.sql.query(
    `UPDATE broker_session SET ${disconnection("$3::bigint", "$4::bigint")} WHERE ${own}`,
    [sessionId, connectionId, turn.now, expiryMs],
  );
  if (hasWill) await endWhatIsDue(turn, tenantId);
}

/** Publishes wills and ends sessions whose time has come. True if there may be more. */
async function endWhatIsDue(turn: Turn, tenantId: string): Promise<boolean> {
  const due = await turn.sql.query<{ id: string; will: Buffer | null }>(
    `WITH due AS (
       SELECT id, will, expires_at <= $2 AS is_over FROM broker_session
       WHERE tenant_id = $1 AND (expires_at <= $2 OR will_at <= $2) LIMIT ${ENDED_AT_ONCE}),
     ended AS (DELETE FROM broker_session WHERE id IN (SELECT id FROM due WHERE is_over)),
     spent AS (UPDATE broker_session SET will = NULL, will_at = NULL WHERE id IN (SELECT id FROM due WHERE NOT is_over))
     SELECT id, will FROM due`,
    [tenantId, turn.now],
  );
  await publishWills(turn, tenantId, due);
  return due.length === ENDED_AT_ONCE;
}

/** The same, and drops messages that have expired. */
export async function tidy(turn: Turn, tenantId: string): Promise<boolean> {
  await dropExpiredCopies(turn, tenantId);
  await turn.sql.query("DELETE FROM broker_retained WHERE tenant_id = $1 AND expires_at <= $2", [
    tenantId,
    turn.now,
  ]);
  return endWhatIsDue(turn, tenantId);
}

async function publishWills(
  turn: Turn,
  tenantId: string,
  sessions: { id: string; will: Buffer | null }[],
): Promise<void> {
  const wills = sessions.flatMap(({ id, will }) => {
    if (!will) return [];
    const message = unpackMessage(will);
    message.expiresAt &&= turn.now + message.expiresAt;
    return { tenantId, sessionId: id, message };
  });
  turn.wills.push(...wills);
  await route(turn, wills);
}
