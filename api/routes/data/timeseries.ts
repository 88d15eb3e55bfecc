import { z } from "zod";
import { texts } from "../../../core/contracts/common.js";
import { type Point, Timeseries } from "../../../core/contracts/data.js";
import { invalid } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { bucketsOf, dividesRange, INTERVAL_TYPES } from "../../../services/data/telemetry/buckets.js";
import { AGGREGATES, readAggregates, readHistory } from "../../../services/data/telemetry/history.js";
import { readLatest, telemetryKeys } from "../../../services/data/telemetry/latest.js";
import { defineRoute } from "../../route.js";
import { flag, upperCase, wholeNumber } from "../../schemas.js";
import { ENTITY_DATA, keysOf, keysQuery, ofEntity } from "../../entity-data.js";

const MOST_POINTS = 500_000;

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

async function latestOf(
  sql: Sql,
  entityId: string,
  keys: string[] | undefined,
): Promise<[string, Point[]][]> {
  const latest = await readLatest(sql, entityId, keys);
  return (keys ?? [...latest.keys()]).map((key) => [
    key,
    [latest.get(key) ?? { ts: Date.now(), value: null }],
  ]);
}

async function rangeOf(sql: Sql, entityId: string, query: ValuesQuery): Promise<[string, Point[]][]> {
  const { startTs, endTs, agg } = query;
  if (startTs === undefined || endTs === undefined) throw invalid("A range needs both startTs and endTs.");
  if (startTs > endTs) throw invalid(`startTs (${startTs}) is after endTs (${endTs}).`);
  const buckets = agg !== "NONE" && dividesRange(query) && (await bucketsOf({ startTs, endTs }, query));
  const found: [string, Point[]][] = [];
  let room = MOST_POINTS;
  for (const key of keysOf(query) ?? []) {
    const series = { entityId, key, startTs, endTs };
    const points = await (agg === "NONE" || !buckets
      ? readHistory(sql, series, Math.min(query.limit, room + 1), query.orderBy)
      : readAggregates(sql, series, agg, buckets));
    if ((room -= points.length) < 0) {
      throw invalid(
        `The answer would hold more than ${MOST_POINTS} points.`,
        "Use a lower limit or a shorter range.",
      );
    }
    if (points.length > 0) found.push([key, points]);
  }
  return found;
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
      const found = await (isRange
        ? rangeOf(database, entity.id, query)
        : latestOf(database, entity.id, keysOf(query)));
      const shown = ({ ts, value }: Point): Point => ({
        ts,
        value: value === null ? null : displayText(value),
      });
      return Object.fromEntries(
        found.map(([key, points]) => [key, query.useStrictDataTypes ? points : points.map(shown)]),
      );
    },
  }),
];
