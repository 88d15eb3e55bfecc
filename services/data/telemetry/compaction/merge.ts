import type { Connection, Sql } from "../../../../platform/postgres/database.js";
import { ensureChunkPartitions, insertChunks, type StoredChunk, takeChunks } from "../chunk-table.js";
import { packChunks, type Points, unpackChunk } from "../chunk.js";
import type { Arrivals } from "./arrivals.js";
import { type Outline, planRewrites, type Rewrite } from "./plan.js";

const SERIES_AT_ONCE = 2000;
/** Bounds both the memory and how long the event loop is held. */
const WEIGHT_AT_ONCE = 30_000;

/** Puts new points into chunks. Returns how many stored points they replaced. */
export async function mergeIntoChunks(
  transaction: Connection,
  series: Arrivals[],
  now: number,
): Promise<number> {
  let replaced = 0;
  for (let start = 0; start < series.length; start += SERIES_AT_ONCE) {
    const some = series.slice(start, start + SERIES_AT_ONCE);
    const outlines = await outlinesAround(transaction, some);
    const rewrites = some.flatMap((arrivals, at) => planRewrites(arrivals, outlines[at]!, now));
    await ensureChunkPartitions(transaction, new Set(rewrites.map(({ lane }) => lane.expiresAt)));
    for (let from = 0, to = 0; from < rewrites.length; from = to) {
      for (let weight = 0; to < rewrites.length && weight < WEIGHT_AT_ONCE; to++)
        weight += rewrites[to]!.weight;
      replaced += await carryOut(transaction, rewrites.slice(from, to));
    }
  }
  return replaced;
}

/** For each series, the chunks that overlap its new points, and a few on either side. */
async function outlinesAround(sql: Sql, series: Arrivals[]): Promise<Outline[][]> {
  const chunks = `SELECT expires_at AS "expiresAt", first_ts AS "firstTs", last_ts AS "lastTs", count,
      coalesce(octet_length(dictionary), 0) AS "textLength"
    FROM telemetry_chunk WHERE entity_id = series.entity_id AND key = series.key`;
  const rows = await sql.query<Outline & { place: number }>(
    `SELECT place, outline.*
     FROM unnest($1::uuid[], $2::text[], $3::bigint[], $4::bigint[]) WITH ORDINALITY series (entity_id, key, low, high, place),
     LATERAL (
       (${chunks} AND last_ts < low ORDER BY last_ts DESC LIMIT 4)
       UNION ALL (${chunks} AND last_ts >= low AND first_ts <= high)
       UNION ALL (${chunks} AND last_ts > high AND first_ts > high ORDER BY last_ts LIMIT 2)
     ) outline`,
    [
      series.map(({ entityId }) => entityId),
      series.map(({ key }) => key),
      series.map(({ times }) => times[0]),
      series.map(({ times }) => times.at(-1)),
    ],
  );
  const outlines = series.map((): Outline[] => []);
  for (const row of rows) outlines[row.place - 1]!.push(row);
  return outlines.map((ofSeries) => ofSeries.sort((a, b) => a.lastTs - b.lastTs));
}

async function carryOut(transaction: Connection, rewrites: Rewrite[]): Promise<number> {
  const addresses = rewrites.flatMap(({ lane, chunks }) => chunks.map(({ lastTs }) => ({ ...lane, lastTs })));
  const taken = await takeChunks(transaction, addresses);
  const packed: StoredChunk[] = [];
  let [next, replaced] = [0, 0];
  for (const rewrite of rewrites) {
    const stored: Points = { times: [], texts: [] };
    for (const chunk of taken.slice(next, (next += rewrite.chunks.length))) unpackChunk(chunk, stored);
    const merged = overlay(stored, rewrite);
    replaced += merged.replaced;
    for (const chunk of packChunks(merged)) packed.push({ ...rewrite.lane, ...chunk });
  }
  await insertChunks(transaction, packed);
  return replaced;
}

function overlay(stored: Points, { times, texts }: Rewrite): Points & { replaced: number } {
  const merged: Points & { replaced: number } = { times: [], texts: [], replaced: 0 };
  for (let old = 0, at = 0; old < stored.times.length || at < times.length;) {
    const oldTs = old < stored.times.length ? stored.times[old]! : Infinity;
    const ts = at < times.length ? times[at]! : Infinity;
    const text = oldTs < ts ? stored.texts[old++]! : texts[at++];
    if (oldTs === ts) {
      old++;
      merged.replaced++;
    }
    if (text == null) continue;
    merged.times.push(Math.min(oldTs, ts));
    merged.texts.push(text);
  }
  return merged;
}
