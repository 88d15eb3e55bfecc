import { type Connection, lookupOf } from "../../../platform/postgres/database.js";
import { CHUNK_COLUMNS, insertChunks, type StoredChunk } from "./chunk-table.js";
import { packChunks, unpackChunk } from "./chunk.js";
import { holdOffCompaction } from "../../../platform/postgres/storage-locks.js";
import { lockName, LOCKS } from "../../../platform/postgres/locks.js";
import { holdExisting } from "../../entities/existing.js";
import type { Selection } from "./pages.js";

/** One write of a key's latest value. */
export interface LatestVersion {
  key: string;
  version: string;
}

/**
 * Deletes history, and gives the latest values that were in the range. It locks nothing that a writer
 * needs, so what is written meanwhile counts as written afterwards, and stays.
 */
export async function deleteRange(
  transaction: Connection,
  { entityId, keys, startTs, endTs }: Selection,
): Promise<LatestVersion[]> {
  // Another delete would miss the chunks that this one leaves in place of those it cuts.
  await lockName(transaction, LOCKS.storage, entityId);
  await holdExisting(transaction, [entityId]);
  await holdOffCompaction(transaction);
  const values = [entityId, keys, startTs, endTs];
  // One statement, so that both tables are seen at the same moment.
  const latest = await transaction.query<LatestVersion>(
    `WITH stripped AS (
       UPDATE telemetry_raw SET data = ${dataWhere("key <> ALL($2)")}
       WHERE entity_id = $1 AND ts >= $3 AND ts < $4
         AND EXISTS (SELECT FROM json_object_keys(data) key WHERE key = ANY($2)))
     SELECT key, xmin::text AS version FROM telemetry_latest WHERE entity_id = $1 AND key = ANY($2) AND ts >= $3 AND ts < $4`,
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
  return latest;
}

/** Deletes those that were not written over since, and gives their keys. Their writers wait for the commit. */
export async function deleteLatest(
  transaction: Connection,
  entityId: string,
  versions: LatestVersion[],
): Promise<string[]> {
  const deleted = await transaction.query<{ key: string }>(
    `DELETE FROM telemetry_latest WHERE ctid = ANY(ARRAY(
       SELECT ctid FROM telemetry_latest
       WHERE entity_id = $1 AND key = ANY($2) AND $3::jsonb ? concat(xmin, ' ', key) ORDER BY key FOR UPDATE))
     RETURNING key`,
    [
      entityId,
      versions.map(({ key }) => key),
      lookupOf(versions.map(({ key, version }) => `${version} ${key}`)),
    ],
  );
  return deleted.map(({ key }) => key);
}

/** The `data` of a raw row with only the members whose `key` meets a condition. */
export const dataWhere = (condition: string): string =>
  `(SELECT concat('{', string_agg(concat(to_json(key), ':', value), ','), '}')::json
    FROM json_each(data) WHERE ${condition})`;
