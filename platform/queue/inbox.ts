import { Message, type MessageFields } from "../../core/message.js";
import type { Sql } from "../postgres/database.js";
import { prepared } from "../postgres/prepared.js";
import { partitionOf, QUEUE_APPENDED } from "./queue.js";

/** A message on its way into the rule engine. */
export interface Delivery {
  message: Message;
  /** Where in which chain it goes on, in the rule engine's terms. Without it, it starts at the root. */
  resume?: unknown;
}

/** A delivery after a round trip through JSON. */
export interface StoredDelivery {
  message: MessageFields;
  resume?: unknown;
}

export interface NewDelivery extends StoredDelivery {
  dueAt?: number;
  /** Lets it be counted or withdrawn while it waits. */
  tag?: string | undefined;
  /** It also waits for the messages that its partition received before it was due. */
  isTimer?: boolean;
}

export interface Raised {
  id: number;
  partition: number;
  dueAt: number;
  isTimer: boolean;
  delivery: Delivery;
}

const MOST_PER_BATCH = 2000;
const BYTES_PER_BATCH = 4 * 1024 * 1024;

/** Raises messages as part of the caller's transaction, and wakes the workers when that commits. */
export async function addToInbox(sql: Sql, deliveries: NewDelivery[]): Promise<void> {
  await leaveInInbox(sql, deliveries);
  if (deliveries.length > 0) sql.publish(QUEUE_APPENDED, null);
}

/** The same without the wake-up, for what a worker puts off: it looks again by itself. */
export async function leaveInInbox(sql: Sql, deliveries: NewDelivery[]): Promise<void> {
  if (deliveries.length === 0) return;
  await sql.query(
    `INSERT INTO queue_inbox (tenant_id, partition, due_at, delivery, tag, is_timer)
     SELECT tenant_id, partition, coalesce(due_at, now_ms()), delivery, tag, is_timer
     FROM ROWS FROM (unnest($1::uuid[]), unnest($2::smallint[]), unnest($3::bigint[]), json_array_elements($4),
         unnest($5::text[]), unnest($6::boolean[]))
       added (tenant_id, partition, due_at, delivery, tag, is_timer)`,
    [
      deliveries.map(({ message }) => message.originator.tenantId),
      deliveries.map(({ message }) => partitionOf(message.originator.id)),
      deliveries.map(({ dueAt }) => dueAt ?? null),
      // As one text: the driver is slow to escape the quotes in an array of them.
      JSON.stringify(deliveries.map(({ message, resume }) => ({ message, resume }))),
      deliveries.map(({ tag }) => tag ?? null),
      deliveries.map(({ isTimer }) => isTimer ?? false),
    ],
  );
}

/**
 * Only the worker that holds `partitions` may call this; it removes them in its transaction. `horizons` has, for
 * every partition, the time up to which the worker has its queued messages.
 */
export async function readInbox(sql: Sql, partitions: number[], horizons: number[]): Promise<Raised[]> {
  const rows = await sql.query<Omit<Raised, "delivery"> & { delivery: StoredDelivery }>(
    prepared(`SELECT id, partition, due_at AS "dueAt", is_timer AS "isTimer", delivery FROM (
       SELECT *, sum(size) OVER (ORDER BY due_at, id) - size AS before FROM (
         SELECT id, partition, due_at, is_timer, delivery, pg_column_size(delivery) AS size FROM queue_inbox
         WHERE partition = ANY((SELECT $1::smallint[])::smallint[]) AND due_at <= now_ms()
           AND (NOT is_timer OR due_at <= ($2::bigint[])[partition + 1])
         ORDER BY due_at, id LIMIT ${MOST_PER_BATCH}
       ) due
     ) sized WHERE before < ${BYTES_PER_BATCH} ORDER BY due_at, id`),
    [partitions, horizons],
  );
  return rows.map(({ delivery, ...row }) => ({
    ...row,
    delivery: { ...delivery, message: new Message(delivery.message) },
  }));
}

export async function removeFromInbox(sql: Sql, ids: number[]): Promise<void> {
  if (ids.length > 0) await sql.query("DELETE FROM queue_inbox WHERE id = ANY($1)", [ids]);
}

export async function countTagged(sql: Sql, tag: string): Promise<number> {
  const [row] = await sql.query<{ count: number }>("SELECT count(*) FROM queue_inbox WHERE tag = $1", [tag]);
  return row?.count ?? 0;
}

/** Passes over those that a worker is processing, which must check for themselves that they are still wanted. */
export async function withdrawTagged(sql: Sql, tag: string): Promise<void> {
  await sql.query(
    "DELETE FROM queue_inbox WHERE id IN (SELECT id FROM queue_inbox WHERE tag = $1 FOR UPDATE SKIP LOCKED)",
    [tag],
  );
}
