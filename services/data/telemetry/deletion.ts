import type { Connection } from "../../../platform/postgres/database.js";
import { CHUNK_COLUMNS, insertChunks, type StoredChunk } from "./chunk-table.js";
import { packChunks, unpackChunk } from "./chunk.js";
import { holdOffCompaction } from "../../../platform/postgres/storage-locks.js";
import type { Selection } from "./pages.js";

/** Latest values stay. Writes to the entity wait until the transaction ends. */
export async function deleteRange(
  transaction: Connection,
  { entityId, keys, startTs, endTs }: Selection,
): Promise<void> {
  await transaction.query("SELECT FROM entity WHERE id = $1 FOR UPDATE", [entityId]);
  await holdOffCompaction(transaction);
  const values = [entityId, keys, startTs, endTs];
  await transaction.query(
    `UPDATE telemetry_raw SET data = (
       SELECT concat('{', string_agg(concat(to_json(key), ':', value), ','), '}')::json
       FROM json_each(data) WHERE key <> ALL($2))
     WHERE entity_id = $1 AND ts >= $3 AND ts < $4
       AND EXISTS (SELECT FROM json_object_keys(data) key WHERE key = ANY($2))`,
    values,
  );
  const cut = await transaction.query<StoredChunk>(
    `WITH deleted AS (
       DELETE FROM telemetry_chunk chunk WHERE entity_id = $1 AND key = ANY($2) AND last_ts >= $3 AND first_ts < $4
       RETURNING ${CHUNK_COLUMNS})
     SELECT * FROM deleted WHERE "firstTs" < $3 OR "lastTs" >= $4`,
    values,
  );
  const remains = cut.flatMap((chunk) => {
    const { times, texts } = unpackChunk(chunk);
    const isKept = (_: unknown, at: number): boolean => times[at]! < startTs || times[at]! >= endTs;
    return packChunks({ times: times.filter(isKept), texts: texts.filter(isKept) }).map((rest) => ({
      ...chunk,
      ...rest,
    }));
  });
  await insertChunks(transaction, remains);
}
