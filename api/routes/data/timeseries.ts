import { z } from "zod";
import { texts } from "../../../core/contracts/common.js";
import { type Point, Timeseries } from "../../../core/contracts/data.js";
import { invalid } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText, stringifyJson } from "../../../core/json/stringify.js";
import { StreamedText } from "../../../platform/http/answers.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { bucketsOf, dividesRange, INTERVAL_TYPES } from "../../../services/data/telemetry/buckets.js";
import { AGGREGATES, readAggregates } from "../../../services/data/telemetry/history.js";
import { readLatest, telemetryKeys } from "../../../services/data/telemetry/latest.js";
import { type StoredPoint, walkHistory } from "../../../services/data/telemetry/walk.js";
import { defineRoute } from "../../route.js";
import { flag, upperCase, wholeNumber } from "../../schemas.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";

const PIECE_LENGTH = 64 * 1024;
const AS_JSON = { "content-type": "application/json; charset=utf-8" };

const valuesQuery = keysQuery.extend({
  startTs: wholeNumber.optional(),
  endTs: wholeNumber.optional(),
  limit: wholeNumber.pipe(z.int().min(1)).default(100),
  orderBy: upperCase(["ASC", "DESC"]).default("DESC"),
  agg: upperCase(["NONE", ...AGGREGATES]).default("NONE"),
  interval: wholeNumber.pipe(z.int().min(0)).default(0),
  intervalType: upperCase(INTERVAL_TYPES).default("MILLISECONDS"),
  timeZone: z.string().default("UTC"),
  useStrictDataTypes: flag.default(false),
});

type ValuesQuery = z.output<typeof valuesQuery>;

async function latestOf(sql: Sql, entityId: string, keys: string[] | undefined): Promise<[string, Point][]> {
  const latest = await readLatest(sql, entityId, keys);
  return (keys ?? [...latest.keys()]).map((key) => [key, latest.get(key) ?? { ts: Date.now(), value: null }]);
}

const shownAs = (query: ValuesQuery, { ts, value }: Point): Point => ({
  ts,
  value: value === null || query.useStrictDataTypes ? value : displayText(value),
});

function pointText(query: ValuesQuery, point: Point | StoredPoint): string {
  if (!("text" in point)) return stringifyJson(shownAs(query, point));
  const { ts, text } = point;
  // A string is sent as it is stored, whatever the query.
  if (text.startsWith('"')) return `{"ts":${ts},"value":${text}}`;
  return stringifyJson(shownAs(query, { ts, value: parseJson(text) }));
}

/** The JSON of a range, in pieces. A key without points is left out. */
async function* rangeText(sql: Sql, entityId: string, query: ValuesQuery): AsyncGenerator<string> {
  const { startTs, endTs, agg } = query;
  if (startTs === undefined || endTs === undefined) throw invalid("A range needs both startTs and endTs.");
  if (startTs > endTs) throw invalid(`startTs (${startTs}) is after endTs (${endTs}).`);
  const buckets = agg !== "NONE" && dividesRange(query) && (await bucketsOf({ startTs, endTs }, query));
  let [piece, isEmpty] = ["{", true];
  for (const key of keysOf(query) ?? []) {
    const series = { entityId, key, startTs, endTs };
    const pages =
      agg === "NONE" || !buckets
        ? walkHistory(sql, series, query.limit, query.orderBy)
        : [await readAggregates(sql, series, agg, buckets)];
    let before = `${isEmpty ? "" : "],"}${stringifyJson(key)}:[`;
    for await (const page of pages) {
      for (const point of page) {
        piece += before + pointText(query, point);
        [before, isEmpty] = [",", false];
        if (piece.length < PIECE_LENGTH) continue;
        yield piece;
        piece = "";
      }
    }
  }
  yield piece + (isEmpty ? "}" : "]}");
}

export const timeseriesRoutes = [
  defineRoute({
    method: "GET",
    url: `${ENTITY_DATA}/keys/timeseries`,
    summary: "The telemetry keys of an entity.",
    ...ofEntity,
    response: texts,
    handle: ({ services, entity }) => telemetryKeys(services.database, entity.id),
  }),
  defineRoute({
    method: "GET",
    url: [`${ENTITY_DATA}/values/timeseries`, `${ENTITY_DATA}/values/timeseries/history`],
    summary:
      "Latest values; with `startTs` and `endTs`, a range. Values are strings unless `useStrictDataTypes`.",
    ...ofEntity,
    query: valuesQuery,
    response: Timeseries,
    async handle({ services: { database }, entity, query, warn }) {
      const isRange = query.startTs !== undefined || query.endTs !== undefined;
      if (query.agg !== "NONE" && !(isRange && dividesRange(query)))
        warn("agg was ignored: it needs startTs, endTs and an interval or intervalType.");
      if (query.timeZone !== "UTC" && query.agg !== "NONE" && query.intervalType === "MILLISECONDS")
        warn("timeZone was ignored: it needs an intervalType such as DAY.");
      if (query.agg === "NONE" && query.intervalType !== "MILLISECONDS")
        warn("intervalType was ignored: it needs agg.");
      if (isRange && !keysOf(query)) warn("The range was ignored: it needs keys.");
      if (isRange) return new StreamedText(rangeText(database, entity.id, query), AS_JSON);
      const found = await latestOf(database, entity.id, keysOf(query));
      return Object.fromEntries(found.map(([key, point]) => [key, [shownAs(query, point)]]));
    },
  }),
];
