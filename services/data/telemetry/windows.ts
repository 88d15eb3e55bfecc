import type { Chunk } from "./chunk.js";
import { forEachPoint, type KeyPage, readRawLines, type TimeRange } from "./pages.js";

const MOST_RAW_ROWS = 5000;
const MOST_CHUNKS = 20;
const MOST_BYTES = 512 * 1024;

export interface WindowRow {
  id: string;
  key: string;
  /** It holds too much to be read whole, and comes without its points. */
  isDense: boolean;
  lines: string | null;
  chunks: (Omit<Chunk, "points"> & { points: string })[] | null;
  bytes: number;
}

const RAW = "FROM telemetry_raw WHERE entity_id = id AND ts >= $3 AND ts < $4";
const CHUNKS = `FROM telemetry_chunk chunk
  WHERE entity_id = id AND chunk.key = wanted AND last_ts >= $3 AND first_ts < $4 AND expires_at > now_ms()`;

/** It stops at the first row too many, since measuring a raw row fetches all of it. */
const isOver = (from: string, size: string, rows: number): string =>
  `EXISTS (SELECT FROM (
     SELECT row_number() OVER so_far AS rows, sum(${size}) OVER so_far AS bytes ${from}
     WINDOW so_far AS (ROWS UNBOUNDED PRECEDING) LIMIT ${rows + 1}) counted WHERE rows > ${rows} OR bytes > ${MOST_BYTES})`;

/** Selects a `WindowRow` for each of the entities $1 and keys $2, from $3 to before $4. Compaction cannot tear it. */
export const WINDOWS_QUERY = `
  SELECT *, coalesce(octet_length(lines), 0) + 8 * coalesce(octet_length(chunks::text), 0) AS bytes FROM (
    SELECT id, wanted AS key, dense AS "isDense",
      (SELECT string_agg(concat(ts, ' ', CASE WHEN expires_at > now_ms() THEN value END), E'\\n') FROM (
         SELECT DISTINCT ON (ts) ts, expires_at, data -> wanted AS value ${RAW} AND NOT dense AND data -> wanted IS NOT NULL
         ORDER BY ts, write_order DESC) newest) AS lines,
      (SELECT json_agg(json_build_object('firstTs', first_ts, 'lastTs', last_ts, 'count', count, 'scale', scale,
         'points', encode(points, 'base64'), 'dictionary', dictionary)) ${CHUNKS} AND NOT dense) AS chunks
    FROM unnest($1::uuid[]) id, unnest($2::text[]) wanted, LATERAL (
      SELECT ${isOver(RAW, "octet_length(data::text)", MOST_RAW_ROWS)}
        OR ${isOver(CHUNKS, "octet_length(dictionary)", MOST_CHUNKS)} AS dense OFFSET 0) measured
    OFFSET 0) windows`;

/** Oldest first, with their values as JSON text. */
export function pointsIn(
  { key, lines, chunks }: WindowRow,
  range: TimeRange,
): { ts: number; text: string }[] {
  const page: KeyPage = {
    chunks: (chunks ?? []).map((chunk) => ({ ...chunk, points: Buffer.from(chunk.points, "base64") })),
    raw: new Map(),
  };
  if (lines) readRawLines(lines, page.raw);
  const points: { ts: number; text: string }[] = [];
  forEachPoint({ ...range, keys: new Map([[key, page]]) }, (_key, ts, text) => points.push({ ts, text }));
  return points.sort((a, b) => a.ts - b.ts);
}
