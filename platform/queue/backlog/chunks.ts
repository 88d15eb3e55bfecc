import { Message } from "../../../core/message.js";
import { bareArray, type Sql } from "../../postgres/database.js";
import { LOCKS } from "../../postgres/locks.js";
import type { Delivery, StoredDelivery } from "../inbox.js";
import { partitionOf } from "../queue.js";

/**
 * One tenant's backlog in one partition. Only the partition's worker adds to its back, and only who holds its
 * lock takes from its front. So a worker that finds it empty knows that all of it has been committed.
 */
export interface Line {
  tenantId: string;
  partition: number;
}

export interface Chunk extends Line {
  id: number;
  bytes: number;
  isLast: boolean;
  /** The deliveries that are still to do, each with its place in the chunk. */
  open: Map<Delivery, number>;
  done: number[];
}

export interface NewChunk extends Line {
  messages: number;
  text: string;
  bytes: number;
}

const CHUNK_LENGTH = 64 * 1024;
const MOST_CHUNKS_PER_LINE = 1000;

export const keyOf = ({ tenantId, partition }: Line): string => `${tenantId}/${partition}`;

export const lineOf = ({ message: { originator } }: Delivery): Line => ({
  tenantId: originator.tenantId,
  partition: partitionOf(originator.id),
});

/** An SQL condition: takes the line of `tenant_id` and `partition` until the transaction ends, if it is free. */
export const TAKES_LINE = `pg_try_advisory_xact_lock(${LOCKS.backlogLine}, hashtext(tenant_id::text || partition))`;

/** Call it after the statement that took the lines: only a later one sees their last holder's commit. */
export async function readFronts(transaction: Sql, wanted: (Line & { bytes: number })[]): Promise<Chunk[]> {
  if (wanted.length === 0) return [];
  const rows = await transaction.query<Omit<Chunk, "open"> & { deliveries: string }>(
    `SELECT line.tenant_id AS "tenantId", line.partition, id, front.bytes, done, deliveries, is_last AS "isLast"
     FROM unnest($1::uuid[], $2::smallint[], $3::bigint[]) line (tenant_id, partition, bytes), LATERAL (
       SELECT *, sum(bytes) OVER onward - bytes AS before, lead(id) OVER onward IS NULL AS is_last
       FROM queue_backlog WHERE tenant_id = line.tenant_id AND partition = line.partition
       WINDOW onward AS (ORDER BY id) ORDER BY id LIMIT ${MOST_CHUNKS_PER_LINE}
     ) front WHERE before < line.bytes ORDER BY id`,
    [...lineColumns(wanted), wanted.map(({ bytes }) => bytes)],
  );
  return rows.map(({ deliveries, ...chunk }) => {
    const [open, done] = [new Map<Delivery, number>(), new Set(chunk.done)];
    (JSON.parse(deliveries) as StoredDelivery[]).forEach(({ message, resume }, place) => {
      if (!done.has(place)) open.set({ message: new Message(message), resume }, place);
    });
    return { ...chunk, open };
  });
}

export const deliveriesOf = (chunks: Chunk[]): Delivery[] => chunks.flatMap(({ open }) => [...open.keys()]);

/** Alarm rules judge an upload's readings in the order of their times, so one chunk holds them all. */
function isOneUpload({ message: a }: Delivery, { message: b }: Delivery): boolean {
  // The ids of one queue entry differ only in their ends.
  return a.originator.id === b.originator.id && a.id.slice(0, 24) === b.id.slice(0, 24);
}

export function intoChunks(deliveries: Delivery[]): NewChunk[] {
  const chunks: { line: Line; texts: string[]; length: number; last: Delivery }[] = [];
  const newest = new Map<string, (typeof chunks)[number]>();
  for (const delivery of deliveries) {
    const line = lineOf(delivery);
    let chunk = newest.get(keyOf(line));
    if (!chunk || (chunk.length >= CHUNK_LENGTH && !isOneUpload(chunk.last, delivery))) {
      chunks.push((chunk = { line, texts: [], length: 0, last: delivery }));
      newest.set(keyOf(line), chunk);
    }
    const text = JSON.stringify({ message: delivery.message, resume: delivery.resume });
    chunk.texts.push(text);
    chunk.length += text.length;
    chunk.last = delivery;
  }
  return chunks.map(({ line, texts }) => {
    const text = `[${texts.join()}]`;
    return { ...line, messages: texts.length, text, bytes: Buffer.byteLength(text) };
  });
}

/** Their tenants must have their rows in `queue_backlog_tenant`. */
export async function addChunks(transaction: Sql, chunks: NewChunk[]): Promise<void> {
  if (chunks.length === 0) return;
  // One text with a line for each, since the driver would escape every quote of an array's elements.
  await transaction.query(
    `INSERT INTO queue_backlog (tenant_id, partition, bytes, deliveries)
     SELECT tenant_id, partition, bytes, deliveries
     FROM unnest($1::uuid[], $2::smallint[], $3::int[], string_to_array($4, E'\\n'))
       WITH ORDINALITY added (tenant_id, partition, bytes, deliveries, place) ORDER BY place`,
    [...lineColumns(chunks), chunks.map(({ bytes }) => bytes), chunks.map(({ text }) => text).join("\n")],
  );
}

/** A chunk after a turn, with the places of the deliveries that the turn processed. */
export interface Progress {
  chunk: Chunk;
  places: number[];
  isFinished: boolean;
}

export function progressOf(chunks: Chunk[], left: ReadonlySet<Delivery>): Progress[] {
  return chunks.flatMap((chunk) => {
    const places = [...chunk.open].filter(([delivery]) => !left.has(delivery)).map(([, place]) => place);
    return places.length > 0 ? [{ chunk, places, isFinished: places.length === chunk.open.size }] : [];
  });
}

export async function saveProgress(transaction: Sql, progress: Progress[]): Promise<void> {
  if (progress.length === 0) return;
  await transaction.query(
    `WITH turn AS (
       SELECT * FROM unnest($1::uuid[], $2::smallint[], $3::bigint[], $4::text[]) turn (tenant_id, partition, id, places)
     ), finished AS (
       DELETE FROM queue_backlog chunk USING turn
       WHERE (chunk.tenant_id, chunk.partition, chunk.id) = (turn.tenant_id, turn.partition, turn.id) AND places IS NULL
     )
     UPDATE queue_backlog chunk SET done = done || places::int[] FROM turn
     WHERE (chunk.tenant_id, chunk.partition, chunk.id) = (turn.tenant_id, turn.partition, turn.id) AND places IS NOT NULL`,
    [
      ...lineColumns(progress.map(({ chunk }) => chunk)),
      progress.map(({ chunk }) => chunk.id),
      progress.map(({ places, isFinished }) => (isFinished ? null : bareArray(places))),
    ],
  );
}

const lineColumns = (lines: Line[]): string[] => [
  bareArray(lines.map(({ tenantId }) => tenantId)),
  bareArray(lines.map(({ partition }) => partition)),
];
