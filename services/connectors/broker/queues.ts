import { randomUUID } from "node:crypto";
import { bareArray, columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { type Delivery, packMessage, type PlainMessage, sizeOf, type Terms } from "./message.js";
import type { Recipient, Turn } from "./turn.js";

export interface Copy extends Delivery {
  to: Recipient;
}

interface Fill {
  id: string;
  seq: number;
  count: number;
  bytes: number;
}

/** A reference to a shorter message would save next to nothing. */
const LONGEST_UNSHARED = 256;

/** The length of the message of a row in `broker_queue`. */
export const QUEUED_BYTES = "coalesce(shared_bytes, length(message))";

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
  const { sql, settings, tenantId } = turn;
  const recipients = new Map(copies.map(({ to }) => [to.sessionId, to]));
  const fills = await sql.query<Fill>(
    `SELECT id, last_seq AS seq, queued_count AS count, queued_bytes AS bytes
     FROM broker_session WHERE id = ANY($1) FOR KEY SHARE`,
    [bareArray([...recipients.keys()])],
  );
  const fillOf = new Map(fills.map((fill) => [fill.id, fill]));
  const [messages, terms] = [new Map<PlainMessage, number>(), new Map<Terms, number>()];
  const rows = copies.flatMap((copy) => {
    const [fill, size] = [fillOf.get(copy.to.sessionId), sizeOf(copy.message)];
    if (!fill) return [];
    if (fill.count >= settings.mqttMaxQueued || fill.bytes + size > settings.mqttMaxQueuedBytes) {
      turn.overflows.push(copy.to);
      return [];
    }
    fill.count++;
    fill.bytes += size;
    const [message, ownTerms] = [placeIn(messages, copy.message), placeIn(terms, copy.terms)];
    return { id: fill.id, seq: ++fill.seq, message, terms: ownTerms };
  });
  if (rows.length === 0) return;
  const originals = await share(turn, [...messages.keys()]);
  await sql.query(
    `WITH filled AS (
       UPDATE broker_session SET last_seq = fill.seq, queued_count = fill.count, queued_bytes = fill.bytes
       FROM unnest($2::uuid[], $3::bigint[], $4::integer[], $5::bigint[]) fill (id, seq, count, bytes)
       WHERE broker_session.id = fill.id AND broker_session.id = ANY($2) AND last_seq < fill.seq)
     INSERT INTO broker_queue (session_id, tenant_id, seq, terms, message, shared_id, shared_bytes, expires_at)
     SELECT session_id, $1, seq, terms, message, shared_id, shared_bytes, expires_at
     FROM unnest($6::uuid[], $7::bigint[], $8::bigint[], $9::bigint[]) copy (session_id, seq, place, terms_place)
       JOIN unnest($10::bytea[], $11::uuid[], $12::integer[], $13::bigint[]) WITH ORDINALITY
         original (message, shared_id, shared_bytes, expires_at, place) USING (place)
       JOIN unnest($14::json[]) WITH ORDINALITY own (terms, terms_place) USING (terms_place)`,
    [
      tenantId,
      ...columnsOf(fills, ["id", "seq", "count", "bytes"]).map(bareArray),
      ...columnsOf(rows, ["id", "seq", "message", "terms"]).map(bareArray),
      ...columnsOf(originals, ["message", "sharedId", "sharedBytes", "expiresAt"]),
      Array.from(terms.keys(), (own) => JSON.stringify(own)),
    ],
  );
  for (const recipient of recipients.values()) turn.notify(recipient, "queued");
}

/** Numbers things from 1, in the order that they are first seen. */
const placeIn = <Item>(places: Map<Item, number>, item: Item): number =>
  places.get(item) ?? places.set(item, places.size + 1).size;

interface Original {
  message?: Buffer;
  sharedId?: string;
  sharedBytes?: number;
  expiresAt: number | undefined;
}

/** Stores the long messages, and gives what a copy of each message holds. */
async function share({ sql, tenantId }: Turn, messages: PlainMessage[]): Promise<Original[]> {
  const shared: { id: string; start: number; length: number; bytes: Buffer }[] = [];
  let start = 1;
  const originals = messages.map((message): Original => {
    const [bytes, { expiresAt }] = [packMessage(message), message];
    if (bytes.length <= LONGEST_UNSHARED) return { message: bytes, expiresAt };
    const id = randomUUID();
    shared.push({ id, start, length: bytes.length, bytes });
    start += bytes.length;
    return { sharedId: id, sharedBytes: bytes.length, expiresAt };
  });
  // One buffer travels as it is; an array of them would be spelled out in hex.
  if (shared.length > 0)
    await sql.query(
      `INSERT INTO broker_message SELECT id, $1, substr($2::bytea, start, length)
       FROM unnest($3::uuid[], $4::integer[], $5::integer[]) part (id, start, length)`,
      [
        tenantId,
        Buffer.concat(shared.map(({ bytes }) => bytes)),
        ...columnsOf(shared, ["id", "start", "length"]),
      ],
    );
  return originals;
}

/** A message whose delivery has begun does not expire [MQTT-3.3.2-5]. */
export const dropExpiredCopies = (turn: Turn, tenantId: string): Promise<void> =>
  removeCopies(turn, "WHERE tenant_id = $1 AND expires_at <= $2 AND NOT is_sent", [tenantId, turn.now]);

/** `which` is the rest of a DELETE. */
export async function removeCopies({ sql }: Turn, which: string, values: unknown[]): Promise<void> {
  await sql.query(
    `WITH removed AS (DELETE FROM broker_queue ${which} RETURNING session_id, ${QUEUED_BYTES} AS size)
     UPDATE broker_session SET queued_count = queued_count - count, queued_bytes = queued_bytes - bytes
     FROM (SELECT session_id, count(*), sum(size) AS bytes FROM removed GROUP BY 1) freed WHERE id = session_id`,
    values,
  );
}

/** Two transactions that remove a message's last copies at once each think that the other's remain. */
export async function dropUnwantedMessages(sql: Sql): Promise<void> {
  await sql.query(
    `DELETE FROM broker_message WHERE id = ANY(ARRAY(
       SELECT id FROM broker_message WHERE NOT EXISTS (SELECT FROM broker_queue WHERE shared_id = id)
       FOR UPDATE SKIP LOCKED))`,
  );
}
