import { textCell, valueCell } from "../../../core/csv/cells.js";
import { isReservedName } from "../../../core/csv/history-columns.js";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { forEachPoint, historyPages, type Selection, type TimeRange } from "../../data/telemetry/pages.js";
import { slicesOf } from "../../data/telemetry/slices.js";

export interface Source {
  id: string;
  /** For the device column, if there is one. */
  name?: string;
}

export interface ExportRequest extends TimeRange {
  /** May be called twice. */
  sources: () => AsyncIterable<Source> | Iterable<Source>;
  hasDeviceColumn: boolean;
  /** Without it, all that the range has. */
  keys: string[] | undefined;
  format: "csv" | "jsonl";
}

/** JSON texts by key. */
type Values = Map<string, string>;

interface Format {
  start: string;
  line(source: Source, ts: number, values: Values): string;
}

const PAGE_POINTS = 10_000;
const MOST_UNPACKED_POINTS = 200_000;
const PIECE_LENGTH = 64 * 1024;
/** With time and device, as many columns as a spreadsheet has. */
const MOST_KEYS = 16_382;
const DEVICES_AT_ONCE = 500;

/** Resolves once nothing can be refused any more. The text then comes as fast as it is read. */
export async function exportHistory(sql: Sql, request: ExportRequest): Promise<AsyncGenerator<string>> {
  const format =
    request.format === "csv" ? csv(request.keys ?? (await allKeys(sql, request)), request) : JSON_LINES;
  return pieces(sql, request, format);
}

async function* pieces(sql: Sql, request: ExportRequest, format: Format): AsyncGenerator<string> {
  const { startTs, endTs } = request;
  let piece = format.start;
  for await (const source of request.sources())
    for await (const keys of request.keys ? [request.keys] : keyGroups(sql, source, request))
      for await (const rows of readings(sql, { entityId: source.id, keys, startTs, endTs }))
        for (const ts of Float64Array.from(rows.keys()).sort()) {
          piece += format.line(source, ts, rows.get(ts)!);
          if (piece.length < PIECE_LENGTH) continue;
          yield piece;
          piece = "";
        }
  yield piece;
}

/** By time, for one stretch of time after the other. */
async function* readings(sql: Sql, selection: Selection): AsyncGenerator<Map<number, Values>> {
  if (selection.keys.length === 0) return;
  for await (const page of historyPages(sql, selection, "ASC", { first: PAGE_POINTS, most: PAGE_POINTS }))
    for (const slice of slicesOf(page, MOST_UNPACKED_POINTS)) {
      const rows = new Map<number, Values>();
      forEachPoint(slice, (key, ts, text) =>
        (rows.get(ts) ?? rows.set(ts, new Map()).get(ts)!).set(key, text),
      );
      yield rows;
    }
}

const JSON_LINES: Format = {
  start: "",
  line({ name }, ts, values) {
    const members = [...values.keys()].sort().map((key) => `${stringifyJson(key)}:${values.get(key)}`);
    return `{${name === undefined ? "" : `"device":${stringifyJson(name)},`}"ts":${ts},"values":{${members.join()}}}\n`;
  },
};

function csv(keys: string[], { hasDeviceColumn }: ExportRequest): Format {
  const header = [
    "time",
    ...(hasDeviceColumn ? ["device"] : []),
    ...keys.map((key) => textCell(key, isReservedName(key))),
  ];
  return {
    // Without the byte-order mark, Excel does not read it as UTF-8.
    start: `\ufeff${header.join()}\r\n`,
    line({ name }, ts, values) {
      let line = `${new Date(ts).toJSON() ?? ts}${name === undefined ? "" : `,${textCell(name)}`}`;
      for (const key of keys) line += values.has(key) ? `,${valueCell(values.get(key)!)}` : ",";
      return `${line}\r\n`;
    },
  };
}

const tooWide = (subject: string, otherCure: string): Error =>
  invalid(
    `${subject} more than ${MOST_KEYS} keys, and a CSV file needs a column for each.`,
    `Export it as JSON Lines (format jsonl), which takes any number, or name ${otherCure}.`,
  );

async function allKeys(sql: Sql, request: ExportRequest): Promise<string[]> {
  const keys = new Set<string>();
  for await (const source of request.sources()) {
    const own = await keysOf(sql, source, request);
    if (own.length > MOST_KEYS)
      throw source.name === undefined
        ? tooWide("The history has", "the keys")
        : tooWide(`The device ${quoted(source.name)} has`, "the keys or the other devices");
    for (const key of own) keys.add(key);
    if (keys.size > MOST_KEYS) throw tooWide("Together, the devices have", "the keys or fewer devices");
  }
  return [...keys].sort();
}

/** Nearly always one group. A source with more keys is gone through once for each. */
async function* keyGroups(sql: Sql, source: Source, range: TimeRange): AsyncGenerator<string[]> {
  for (let first: string | undefined = ""; first !== undefined;) {
    const keys: string[] = await keysOf(sql, source, range, first);
    first = keys.splice(MOST_KEYS)[0];
    yield keys;
  }
}

/** From history, since a key need not have a latest value. One more than `MOST_KEYS` at most. */
async function keysOf(
  sql: Sql,
  { id }: Source,
  { startTs, endTs }: TimeRange,
  first = "",
): Promise<string[]> {
  const rows = await sql.query<{ key: string }>(
    `(SELECT DISTINCT key FROM telemetry_chunk
      WHERE entity_id = $1 AND key >= $5 AND last_ts >= $2 AND first_ts < $3 AND expires_at > now_ms() ORDER BY key LIMIT $4)
     UNION SELECT key COLLATE "C" FROM telemetry_raw, json_object_keys(data) key
     WHERE entity_id = $1 AND ts >= $2 AND ts < $3 AND expires_at > now_ms() AND key COLLATE "C" >= $5
     ORDER BY key LIMIT $4`,
    [id, startTs, endTs, MOST_KEYS + 1, first],
  );
  return rows.map(({ key }) => key);
}

/** In the order of their names. */
export async function* deviceSources(
  sql: Sql,
  tenantId: string,
  filter: { names?: string[] | undefined; type?: string | undefined },
): AsyncGenerator<Required<Source>> {
  for (let after: string | undefined = ""; after !== undefined;) {
    const devices: Required<Source>[] = await sql.query(
      `SELECT device.id, device.name FROM device JOIN device_profile profile ON profile.id = profile_id
       WHERE device.tenant_id = $1 AND device.name > $2 AND ($3::text[] IS NULL OR device.name = ANY($3))
         AND ($4::text IS NULL OR profile.name = $4)
       ORDER BY device.name LIMIT $5`,
      [tenantId, after, filter.names ?? null, filter.type ?? null, DEVICES_AT_ONCE],
    );
    yield* devices;
    after = devices[DEVICES_AT_ONCE - 1]?.name;
  }
}

export async function hasProfile(sql: Sql, tenantId: string, name: string): Promise<boolean> {
  const found = await sql.query("SELECT FROM device_profile WHERE tenant_id = $1 AND name = $2", [
    tenantId,
    name,
  ]);
  return found.length > 0;
}
