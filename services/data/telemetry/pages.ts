import type { Sql } from "../../../platform/postgres/database.js";
import { type Chunk, CHUNK_POINTS, forEachCode, textReader } from "./chunk.js";

/** `startTs` is inside the range, `endTs` is not. */
export interface TimeRange {
  startTs: number;
  endTs: number;
}

export interface Selection extends TimeRange {
  entityId: string;
  keys: string[];
}

export type Order = "ASC" | "DESC";

export interface KeyPage {
  /** They may reach beyond the page's range. */
  chunks: Chunk[];
  /** JSON texts by time, which win over the chunks. Null is a point that has expired. */
  raw: Map<number, string | null>;
}

/** All that is stored in a stretch of time. One statement reads it, so compaction cannot tear it. */
export interface HistoryPage extends TimeRange {
  keys: Map<string, KeyPage>;
}

const MOST_RAW_ROWS = 10_000;
const PAGE_BYTES = 2 * 1024 * 1024;

/** Walks a range in pages, which start at about `points.first` points and grow to `points.most`. */
export async function* historyPages(
  sql: Sql,
  selection: Selection,
  order: Order,
  points: { first: number; most: number },
): AsyncGenerator<HistoryPage> {
  const rest = { ...selection };
  for (let size = points.first; rest.startTs < rest.endTs; size *= 4) {
    const edge = await findEdge(sql, rest, order, Math.min(size, points.most));
    if (edge === null) return yield await readPage(sql, rest);
    yield await readPage(sql, order === "ASC" ? { ...rest, endTs: edge + 1 } : { ...rest, startTs: edge });
    if (order === "ASC") rest.startTs = edge + 1;
    else rest.endTs = edge;
  }
}

/** The last time of a page of about `points`, or null if all of the range fits in one. */
async function findEdge(
  sql: Sql,
  selection: Selection,
  order: Order,
  points: number,
): Promise<number | null> {
  const { entityId, keys, startTs, endTs } = selection;
  const nearest = order === "ASC" ? "least" : "greatest";
  // A limit that the planner cannot see makes it walk the index, even on a table that is new to it.
  const nearby = (table: string, ts: string, columns: string, where: string, rows: string): string =>
    `SELECT ${ts} AS ts, ${columns} FROM ${table} WHERE entity_id = $1 AND ${where} AND ${ts} >= $3 AND ${ts} < $4
     ORDER BY ${ts} ${order} LIMIT (SELECT ${rows})`;
  const soFar = `(ORDER BY ts ${order} ROWS UNBOUNDED PRECEDING)`;
  // Measuring a raw row fetches all of it, so nothing past the first row that fills the page is looked at.
  const firstFull = (rows: string): string => `(SELECT ts FROM (${rows}) counted
    WHERE is_last OR bytes > ${PAGE_BYTES} ORDER BY ts ${order} LIMIT 1)`;
  const raw = `SELECT ts, row_number() OVER so_far = $5::int AS is_last, sum(octet_length(data::text)) OVER so_far AS bytes
    FROM (${nearby("telemetry_raw", "ts", "data", "true", "$5::int")}) nearby WINDOW so_far AS ${soFar}`;
  const chunks = `SELECT ts, is_last, sum(size) OVER ${soFar} AS bytes FROM unnest($2::text[]) wanted, LATERAL (
    SELECT ts, size, row_number() OVER ${soFar} = $6::int AS is_last
    FROM (${nearby("telemetry_chunk", "last_ts", "octet_length(dictionary) AS size", "key = wanted", "$6::int")}) nearby) of_key`;
  const [found] = await sql.query<{ edge: number | null }>(
    `SELECT ${nearest}(${firstFull(raw)}, ${firstFull(chunks)}) AS edge`,
    [
      entityId,
      keys,
      startTs,
      endTs,
      Math.min(points, MOST_RAW_ROWS),
      Math.ceil(points / keys.length / CHUNK_POINTS) + 1,
    ],
  );
  return found?.edge ?? null;
}

async function readPage(sql: Sql, { entityId, keys, startTs, endTs }: Selection): Promise<HistoryPage> {
  const members =
    keys.length === 1
      ? "LATERAL (SELECT ($2::text[])[1] AS key, data -> ($2::text[])[1] AS value OFFSET 0)"
      : "json_each(data)";
  // OFFSET 0 has the JSON parsed once. A key's raw points come as one row without `points`, with
  // "ts text" on each line of its dictionary.
  const rows = await sql.query<Chunk & { key: string }>(
    `SELECT key, first_ts AS "firstTs", last_ts AS "lastTs", count, scale, points, dictionary FROM telemetry_chunk
     WHERE entity_id = $1 AND key = ANY($2::text[]) AND last_ts >= $3 AND first_ts < $4 AND expires_at > now_ms()
     UNION ALL
     SELECT key, 0, 0, 0, 0, NULL, string_agg(concat(ts, ' ', CASE WHEN expires_at > (SELECT now_ms()) THEN value END), E'\\n')
     FROM (
       SELECT DISTINCT ON (ts, key) key, ts, expires_at, value FROM telemetry_raw, ${members} member
       WHERE entity_id = $1 AND ts >= $3 AND ts < $4 AND key = ANY($2) AND value IS NOT NULL
       ORDER BY ts, key, write_order DESC
     ) newest GROUP BY key`,
    [entityId, keys, startTs, endTs],
  );
  const page: HistoryPage = { startTs, endTs, keys: new Map() };
  for (const row of rows) {
    let ofKey = page.keys.get(row.key);
    if (!ofKey) page.keys.set(row.key, (ofKey = { chunks: [], raw: new Map() }));
    if (row.points) ofKey.chunks.push(row);
    else readRawLines(row.dictionary!, ofKey.raw);
  }
  return page;
}

export function readRawLines(lines: string, into: KeyPage["raw"]): void {
  for (const line of lines.split("\n")) {
    const tsEnd = line.indexOf(" ");
    into.set(Number(line.slice(0, tsEnd)), line.slice(tsEnd + 1) || null);
  }
}

/** Visits the points of a chunk that are inside the range and not written over. */
export function forEachCurrentCode(
  { startTs, endTs }: TimeRange,
  { raw }: KeyPage,
  chunk: Chunk,
  visit: (ts: number, code: number) => void,
): void {
  forEachCode(chunk, (ts, code) => {
    if (ts >= startTs && ts < endTs && (raw.size === 0 || !raw.has(ts))) visit(ts, code);
  });
}

/** Visits each point of the page once, in no order, with its value as JSON text. */
export function forEachPoint(
  page: HistoryPage,
  visit: (key: string, ts: number, text: string) => void,
): void {
  for (const [key, ofKey] of page.keys) {
    for (const chunk of ofKey.chunks) {
      const textOf = textReader(chunk);
      forEachCurrentCode(page, ofKey, chunk, (ts, code) => visit(key, ts, textOf(code)));
    }
    for (const [ts, text] of ofKey.raw) if (text !== null) visit(key, ts, text);
  }
}
