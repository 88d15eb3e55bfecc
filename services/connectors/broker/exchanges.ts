import { LRUCache } from "lru-cache";
import { bareArray, columnsOf } from "../../../platform/postgres/database.js";
import { type Delivery, type PlainMessage, sizeOf, type Terms, unpackMessage } from "./message.js";
import { QUEUED_BYTES, removeCopies } from "./queues.js";
import type { Turn } from "./turn.js";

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

/** A connection records its client's answers, and asks for the next messages of its session. */
export interface Exchange {
  sessionId: string;
  connectionId: string;
  progress: Progress;
  room: Room;
}

interface Row extends Omit<Queued, "message"> {
  sessionId: string;
  message: Buffer | null;
  sharedId: string | null;
  size: number;
}

const BYTES_AT_ONCE = 4 * 2 ** 20;
const MOST_CACHED_BYTES = 16 * 2 ** 20;
const CACHE_MS = 10_000;

/** Shared messages never change, and the sessions that wait for one mostly ask within moments of each other. */
const cache = new LRUCache<string, PlainMessage>({
  maxSize: MOST_CACHED_BYTES,
  sizeCalculation: (message) => 512 + sizeOf(message),
  ttl: CACHE_MS,
  ttlAutopurge: true,
});

/** Those whose connection still has its session. */
export async function stillHeld({ sql }: Turn, exchanges: Exchange[]): Promise<Exchange[]> {
  if (exchanges.length === 0) return [];
  const rows = await sql.query<{ id: string }>(
    "SELECT connection_id AS id FROM broker_session WHERE id = ANY($1)",
    [bareArray(exchanges.map(({ sessionId }) => sessionId))],
  );
  const holders = new Set(rows.map(({ id }) => id));
  return exchanges.filter(({ connectionId }) => holders.has(connectionId));
}

export async function recordProgress(
  turn: Turn,
  exchanges: Pick<Exchange, "sessionId" | "progress">[],
): Promise<void> {
  const answers = (kind: keyof Progress): { id: string; seq: number }[] =>
    exchanges.flatMap(({ sessionId: id, progress }) => progress[kind].map((seq) => ({ id, seq })));
  const valuesOf = (rows: { id: string; seq: number }[]): unknown[] =>
    columnsOf(rows, ["id", "seq"]).map(bareArray);
  const answered = `unnest($1::uuid[], $2::bigint[]) answered (of_session, number)
    WHERE (session_id, seq) = (of_session, number)`;
  const [received, settled] = [answers("received"), answers("settled")];
  if (received.length > 0)
    await turn.sql.query(`UPDATE broker_queue SET is_received = true FROM ${answered}`, valuesOf(received));
  if (settled.length > 0) await removeCopies(turn, `USING ${answered}`, valuesOf(settled));
}

/** By session, its next messages, which count as sent from here on. The first may be larger than the room. */
export async function takeQueued(turn: Turn, exchanges: Exchange[]): Promise<Map<string, Queued[]>> {
  const rooms = exchanges
    .map(({ sessionId, room }) => ({ sessionId, ...room }))
    .filter(({ count, bytes }) => count > 0 && bytes > 0);
  const taken = new Map<string, Queued[]>();
  if (rooms.length === 0) return taken;
  const rows = await turn.sql.query<Row & { terms: Terms }>(
    `UPDATE broker_queue queue SET is_sent = true
     FROM unnest($1::uuid[], $2::bigint[], $3::integer[], $4::integer[]) room (id, after, count, bytes), LATERAL (
       SELECT seq, is_sent, size, sum(size) OVER (ORDER BY seq ROWS UNBOUNDED PRECEDING) - size AS bytes_before FROM (
         SELECT seq, is_sent, ${QUEUED_BYTES} AS size FROM broker_queue
         WHERE session_id = room.id AND seq > after ORDER BY seq LIMIT count) sized) next
     WHERE session_id = room.id AND queue.seq = next.seq AND bytes_before < bytes
     RETURNING session_id AS "sessionId", queue.seq, next.is_sent AS "wasSent", is_received AS "isReceived", terms,
       message, shared_id AS "sharedId", size`,
    columnsOf(rooms, ["sessionId", "after", "count", "bytes"]).map(bareArray),
  );
  const shared = await loadShared(turn, rows);
  for (const { sessionId, seq, wasSent, isReceived, terms, ...row } of rows.sort((a, b) => a.seq - b.seq)) {
    const message = row.message ? unpackMessage(row.message) : shared.get(row.sharedId!)!;
    const queued = { seq, wasSent, isReceived, terms, message };
    if (!taken.get(sessionId)?.push(queued)) taken.set(sessionId, [queued]);
  }
  return taken;
}

/** Each message once, so that all its copies are sent from the same bytes. */
async function loadShared({ sql }: Turn, rows: Row[]): Promise<Map<string, PlainMessage>> {
  const [messages, missing] = [new Map<string, PlainMessage>(), [] as { id: string; size: number }[]];
  for (const [id, size] of new Map(rows.map((row) => [row.sharedId, row.size]))) {
    if (!id) continue;
    const cached = cache.get(id);
    if (cached) messages.set(id, cached);
    else missing.push({ id, size });
  }
  while (missing.length > 0) {
    let [count, bytes] = [0, 0];
    while (count < missing.length && bytes < BYTES_AT_ONCE) bytes += missing[count++]!.size;
    const loaded = await sql.query<{ id: string; message: Buffer }>(
      "SELECT id, message FROM broker_message WHERE id = ANY($1)",
      [missing.splice(0, count).map(({ id }) => id)],
    );
    if (loaded.length < count) throw new Error("A queued message went missing.");
    for (const { id, message: packed } of loaded) {
      const message = unpackMessage(packed);
      messages.set(id, message);
      cache.set(id, message);
    }
  }
  return messages;
}
