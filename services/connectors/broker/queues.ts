import { columnsOf } from "../../../platform/postgres/database.js";
import {
  type Delivery,
  packMessage,
  type PlainMessage,
  sizeOf,
  type Terms,
  unpackMessage,
} from "./message.js";
import type { Recipient, Turn } from "./turn.js";

export interface Copy extends Delivery {
  to: Recipient;
}

export interface Queued extends Delivery {
  seq: number;
  wasSent: boolean;
  isReceived: boolean;
}

/** What a client has answered, by sequence number. */
export interface Progress {
  settled: number[];
  received: number[];
}

/** How much more a connection can take of what follows `after`. */
export interface Room {
  after: number;
  count: number;
  bytes: number;
}

interface Fill {
  id: string;
  seq: number;
  count: number;
  bytes: number;
}

/** Copies of QoS 1 and 2 for a kept session are stored, connected or not. All others go live. */
export async function deliver(turn: Turn, copies: Copy[]): Promise<void> {
  const stored: Copy[] = [];
  for (const copy of copies) {
    if (copy.to.isKept && copy.terms.qos > 0) stored.push(copy);
    else turn.notify(copy.to, copy);
  }
  if (stored.length > 0) await enqueue(turn, stored);
}

async function enqueue(turn: Turn, copies: Copy[]): Promise<void> {
  const { sql, settings } = turn;
  const recipients = new Map(copies.map(({ to }) => [to.sessionId, to]));
  const fills = await sql.query<Fill>(
    `SELECT id, last_seq AS seq, queued_count AS count, queued_bytes AS bytes
     FROM broker_session WHERE id = ANY($1) FOR KEY SHARE`,
    [[...recipients.keys()]],
  );
  const fillOf = new Map(fills.map((fill) => [fill.id, fill]));
  const places = new Map<PlainMessage, number>();
  const rows = copies.flatMap(({ to, message, terms }) => {
    const [fill, size] = [fillOf.get(to.sessionId), sizeOf(message)];
    if (!fill) return [];
    if (fill.count >= settings.mqttMaxQueued || fill.bytes + size > settings.mqttMaxQueuedBytes) {
      turn.overflows.push(to);
      return [];
    }
    fill.count++;
    fill.bytes += size;
    if (!places.has(message)) places.set(message, places.size + 1);
    return { ...to, seq: ++fill.seq, terms: JSON.stringify(terms), place: places.get(message) };
  });
  if (rows.length === 0) return;
  const messages = [...places.keys()];
  await sql.query(
    `WITH filled AS (
       UPDATE broker_session SET last_seq = fill.seq, queued_count = fill.count, queued_bytes = fill.bytes
       FROM unnest($1::uuid[], $2::bigint[], $3::integer[], $4::bigint[]) fill (id, seq, count, bytes)
       WHERE broker_session.id = fill.id AND last_seq < fill.seq)
     INSERT INTO broker_queue (session_id, tenant_id, seq, terms, message, expires_at)
     SELECT session_id, tenant_id, seq, terms, message, expires_at
     FROM unnest($5::uuid[], $6::uuid[], $7::bigint[], $8::json[], $9::bigint[]) copy (session_id, tenant_id, seq, terms, place)
       JOIN unnest($10::bytea[], $11::bigint[]) WITH ORDINALITY original (message, expires_at, place) USING (place)`,
    [
      ...columnsOf(fills, ["id", "seq", "count", "bytes"]),
      ...columnsOf(rows, ["sessionId", "tenantId", "seq", "terms", "place"]),
      messages.map(packMessage),
      messages.map(({ expiresAt }) => expiresAt),
    ],
  );
  for (const recipient of recipients.values()) turn.notify(recipient, "queued");
}

export async function recordProgress(
  turn: Turn,
  sessionId: string,
  { settled, received }: Progress,
): Promise<void> {
  const chosen = "session_id = $1 AND seq = ANY($2)";
  if (received.length > 0)
    await turn.sql.query(`UPDATE broker_queue SET is_received = true WHERE ${chosen}`, [sessionId, received]);
  if (settled.length > 0) await remove(turn, chosen, [sessionId, settled]);
}

/** The next messages, which count as sent from here on. The first may be larger than the room. */
export async function takeQueued(turn: Turn, sessionId: string, room: Room): Promise<Queued[]> {
  if (room.count <= 0 || room.bytes <= 0) return [];
  const rows = await turn.sql.query<Omit<Queued, "message"> & { terms: Terms; message: Buffer }>(
    `UPDATE broker_queue queue SET is_sent = true FROM (
       SELECT seq, is_sent, sum(length(message)) OVER (ORDER BY seq) - length(message) AS bytes_before
       FROM broker_queue WHERE session_id = $1 AND seq > $2 ORDER BY seq LIMIT $3) next
     WHERE session_id = $1 AND queue.seq = next.seq AND bytes_before < $4
     RETURNING queue.seq, next.is_sent AS "wasSent", is_received AS "isReceived", terms, message`,
    [sessionId, room.after, room.count, room.bytes],
  );
  return rows.sort((a, b) => a.seq - b.seq).map((row) => ({ ...row, message: unpackMessage(row.message) }));
}

/** A message whose delivery has begun does not expire [MQTT-3.3.2-5]. */
export const dropExpiredCopies = (turn: Turn, tenantId: string): Promise<void> =>
  remove(turn, "tenant_id = $1 AND expires_at <= $2 AND NOT is_sent", [tenantId, turn.now]);

async function remove({ sql }: Turn, where: string, values: unknown[]): Promise<void> {
  await sql.query(
    `WITH removed AS (DELETE FROM broker_queue WHERE ${where} RETURNING session_id, length(message) AS size)
     UPDATE broker_session SET queued_count = queued_count - count, queued_bytes = queued_bytes - bytes
     FROM (SELECT session_id, count(*), sum(size) AS bytes FROM removed GROUP BY 1) freed WHERE id = session_id`,
    values,
  );
}
