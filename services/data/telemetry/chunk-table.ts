import { columnsOf, type Connection, copyText, type Sql } from "../../../platform/postgres/database.js";
import type { Chunk } from "./chunk.js";

/** A key's chunks that expire together. They do not overlap. */
export interface Lane {
  entityId: string;
  tenantId: string;
  key: string;
  expiresAt: number;
}

export type StoredChunk = Lane & Chunk;

export const CHUNK_COLUMNS = `chunk.entity_id AS "entityId", chunk.tenant_id AS "tenantId", chunk.key,
  chunk.expires_at AS "expiresAt", chunk.first_ts AS "firstTs", chunk.last_ts AS "lastTs", count, scale, points, dictionary`;

const PARTITION_PREFIX = "telemetry_chunk_";

export const chunkPartition = (expiresAt: number): string => `${PARTITION_PREFIX}${expiresAt}`;

/** The expiry of each partition. */
export async function chunkPartitions(sql: Sql): Promise<number[]> {
  const rows = await sql.query<{ name: string }>(
    "SELECT relname AS name FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = 'telemetry_chunk'::regclass",
  );
  return rows.map(({ name }) => Number(name.slice(PARTITION_PREFIX.length)));
}

/** For the compactor alone. */
export async function ensureChunkPartitions(sql: Sql, expiries: Set<number>): Promise<void> {
  const existing = await chunkPartitions(sql);
  for (const expiresAt of expiries) {
    if (existing.includes(expiresAt)) continue;
    // Attaching, unlike PARTITION OF, does not wait for readers of the other partitions.
    await sql.query(
      `CREATE TABLE ${chunkPartition(expiresAt)} (LIKE telemetry_chunk);
       ALTER TABLE telemetry_chunk ATTACH PARTITION ${chunkPartition(expiresAt)} FOR VALUES IN (${expiresAt})`,
    );
  }
}

export async function insertChunks(transaction: Connection, chunks: StoredChunk[]): Promise<void> {
  if (chunks.length === 0) return;
  const lines = chunks.map(
    ({ entityId, tenantId, firstTs, lastTs, expiresAt, count, scale, key, points, dictionary }) =>
      `${entityId}\t${tenantId}\t${firstTs}\t${lastTs}\t${expiresAt}\t${count}\t${scale}\t${copyText(key)}\t` +
      `\\\\x${points.toString("hex")}\t${dictionary === null ? "\\N" : copyText(dictionary)}\n`,
  );
  await transaction.copy(
    "COPY telemetry_chunk (entity_id, tenant_id, first_ts, last_ts, expires_at, count, scale, key, points, dictionary) FROM STDIN",
    lines.join(""),
  );
}

export type ChunkAddress = Pick<StoredChunk, "entityId" | "key" | "expiresAt" | "lastTs">;

/** Deletes the chunks, and gives them in the order asked for. */
export async function takeChunks(transaction: Sql, addresses: ChunkAddress[]): Promise<StoredChunk[]> {
  if (addresses.length === 0) return [];
  const chunks = await transaction.query<StoredChunk & { place: number }>(
    `DELETE FROM telemetry_chunk chunk
     USING unnest($1::uuid[], $2::text[], $3::bigint[], $4::bigint[]) WITH ORDINALITY wanted (entity_id, key, expires_at, last_ts, place)
     WHERE (chunk.entity_id, chunk.key, chunk.last_ts, chunk.expires_at) = (wanted.entity_id, wanted.key, wanted.last_ts, wanted.expires_at)
     RETURNING place, ${CHUNK_COLUMNS}`,
    columnsOf(addresses, ["entityId", "key", "expiresAt", "lastTs"]),
  );
  if (chunks.length !== addresses.length) throw new Error("A chunk went missing while it was being merged.");
  return chunks.sort((a, b) => a.place - b.place);
}
