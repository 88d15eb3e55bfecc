import type { Connection, Sql } from "../../../../platform/postgres/database.js";
import { arrivalsOf, type RawRows } from "./arrivals.js";
import { awaitWriters, holdOffDeletes, unlessInUse } from "../../../../platform/postgres/storage-locks.js";
import { mergeIntoChunks } from "./merge.js";

/*
 * A round seals the slot that writers use, moves it into chunks step by step, and truncates it. Each
 * step commits with its position. Until the end, the raw rows hide their copies in the chunks, so
 * reads are right wherever a round is cut off.
 */

const STEP_ROWS = 10_000;
const STEP_BYTES = 2 * 1024 * 1024;

export interface CompactionState {
  now: number;
  openedAt: number;
  /** With the long values, which PostgreSQL keeps in a table beside the rows. */
  openBytes: number;
  /** Null between rounds. */
  sealedSlot: number | null;
}

export async function compactionState(sql: Sql): Promise<CompactionState> {
  const [state] = await sql.query<CompactionState>(
    `SELECT now_ms() AS now, opened_at AS "openedAt", pg_relation_size(slot.oid) + pg_relation_size(reltoastrelid) AS "openBytes",
       CASE WHEN done_entity_id IS NOT NULL THEN 1 - open_slot END AS "sealedSlot"
     FROM telemetry_compaction JOIN pg_class slot ON slot.oid = ('telemetry_raw_' || open_slot)::regclass`,
  );
  return state!;
}

/** Sends later writers to the other slot, and returns the sealed one. Its steps wait for the earlier writers. */
export async function sealSlot(sql: Sql): Promise<number> {
  await sql.query(
    `UPDATE telemetry_compaction SET open_slot = 1 - open_slot, opened_at = now_ms(),
       done_entity_id = '00000000-0000-0000-0000-000000000000', done_ts = 0, done_write_order = 0
     WHERE done_entity_id IS NULL`,
  );
  return (await compactionState(sql)).sealedSlot!;
}

/** Returns the number of points that it moved, or undefined when no row is left. */
export function compactStep(
  connection: Connection,
  slot: number,
  mostRows = STEP_ROWS,
): Promise<number | undefined> {
  return connection.transaction(async (transaction) => {
    await awaitWriters(transaction, slot);
    await holdOffDeletes(transaction);
    // New tables have no statistics, and every statement here is meant to follow an index.
    await transaction.query(
      `SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL enable_hashjoin = off;
       SET LOCAL enable_mergejoin = off; SET LOCAL jit = off`,
    );
    const [done] = await transaction.query<{ entityId: string; ts: number; writeOrder: number; now: number }>(
      `SELECT done_entity_id AS "entityId", done_ts AS ts, done_write_order AS "writeOrder", now_ms() AS now
       FROM telemetry_compaction`,
    );
    const { entityId, ts, writeOrder, now } = done!;
    // PostgreSQL fills `next` only as far as it is read, so no long value is fetched beyond the step's end.
    const rows = await transaction.query<RawRows & { last: [ts: number, writeOrder: number] }>(
      `WITH next AS MATERIALIZED (
         SELECT entity_id, tenant_id, ts, write_order, expires_at, data::text, row_number() OVER so_far AS place,
           sum(octet_length(data::text)) OVER so_far AS bytes
         FROM telemetry_raw_${slot} WHERE (entity_id, ts, write_order) > ($1, $2, $3)
         WINDOW so_far AS (ORDER BY entity_id, ts, write_order ROWS UNBOUNDED PRECEDING)
         ORDER BY entity_id, ts, write_order LIMIT $4)
       SELECT entity_id AS "entityId", tenant_id AS "tenantId", to_json(max(ARRAY[ts, write_order])) AS last,
         string_agg(concat_ws(' ', ts, expires_at, data), E'\\n' ORDER BY ts, write_order) AS lines
       FROM (SELECT * FROM next LIMIT (SELECT place FROM next WHERE bytes >= $5 LIMIT 1)) step
       GROUP BY entity_id, tenant_id ORDER BY entity_id`,
      [entityId, ts, writeOrder, mostRows, STEP_BYTES],
    );
    const end = rows.at(-1);
    if (!end) return undefined;
    const { series, replaced } = arrivalsOf(rows);
    await transaction.query(
      `UPDATE telemetry_compaction
       SET done_entity_id = $1, done_ts = $2, done_write_order = $3, replaced_points = replaced_points + $4`,
      [end.entityId, ...end.last, replaced + (await mergeIntoChunks(transaction, series, now))],
    );
    return series.reduce((points, { times }) => points + times.length, 0);
  });
}

/** Ends the round. False while a long read, such as a backup, holds the slot. */
export function emptySlot(connection: Connection, slot: number, patienceMs?: number): Promise<boolean> {
  return unlessInUse(
    connection,
    `telemetry_raw_${slot}`,
    `TRUNCATE telemetry_raw_${slot};
     UPDATE telemetry_compaction SET done_entity_id = NULL, done_ts = NULL, done_write_order = NULL`,
    patienceMs,
  );
}
