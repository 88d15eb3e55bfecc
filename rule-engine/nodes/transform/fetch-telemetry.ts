import { z } from "zod";
import type { Point } from "../../../core/contracts/data.js";
import { invalid, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText } from "../../../core/json/stringify.js";
import { numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { MS_PER_UNIT, timeUnit } from "../../../core/time/units.js";
import { aggregateOf } from "../../../services/data/telemetry/aggregates.js";
import {
  AGGREGATES,
  readAggregates,
  readHistory,
  type Series,
} from "../../../services/data/telemetry/history.js";
import type { TimeRange } from "../../../services/data/telemetry/pages.js";
import type { Batch } from "../../batch.js";
import { defineNode, type Output, succeed } from "../../node.js";
import { HISTORY, historyOf, type TextPoint } from "../../reads/history.js";
import { PATTERN } from "../parts/entities.js";
import { hintFor, keysField, withFetched } from "../parts/fetched.js";

const config = z.object({
  latestTsKeyNames: z.array(z.string()).min(1).max(100).describe(`The keys. ${PATTERN}`),
  fetchMode: z
    .enum(["FIRST", "LAST", "ALL"])
    .default("FIRST")
    .describe("One value of the range, or all as `[{ts, value}]`."),
  orderBy: z.enum(["ASC", "DESC"]).default("ASC").describe("For ALL."),
  aggregation: z
    .enum(["NONE", ...AGGREGATES])
    .default("NONE")
    .describe("For ALL: one point for the whole range."),
  limit: z.int().min(0).max(1000).default(1000).describe("For ALL: the most points of a key; 0 is 1000."),
  startInterval: z.number().min(0).default(2).describe("How long ago the range starts."),
  startIntervalTimeUnit: timeUnit.default("MINUTES").describe("Its unit."),
  endInterval: z.number().min(0).default(1).describe("How long ago it ends."),
  endIntervalTimeUnit: timeUnit.default("MINUTES").describe("Its unit."),
  useMetadataIntervalPatterns: z.boolean().default(false).describe("Take the range from the next two."),
  startIntervalPattern: z.string().default("").describe("Gives the start, in ms since 1970."),
  endIntervalPattern: z.string().default("").describe("Gives the end, which is not in the range."),
});

function boundOf(settings: z.output<typeof config>, end: "start" | "end"): (message: Message) => number {
  const agoMs = settings[`${end}Interval`] * MS_PER_UNIT[settings[`${end}IntervalTimeUnit`]];
  if (!settings.useMetadataIntervalPatterns) return () => Math.round(Date.now() - agoMs);
  const pattern = compilePattern(settings[`${end}IntervalPattern`]);
  return (message) => {
    const text = pattern(message);
    const ts = numberOf(text) ?? NaN;
    if (Number.isSafeInteger(ts)) return ts;
    throw invalid(`${end}IntervalPattern: ${quoted(text)} is not a time in ms.`);
  };
}

export const fetchTelemetry = defineNode({
  type: "fetchTelemetry",
  doc: "Adds a range of the originator's history to the metadata. A key without points is left out.",
  config,
  outputs: { Success: "With the values.", Failure: "The range is not valid." },
  create(settings, { isImported }) {
    const { fetchMode, aggregation } = settings;
    const keysOf = keysField(settings.latestTsKeyNames);
    const [startOf, endOf] = [boundOf(settings, "start"), boundOf(settings, "end")];
    const isAll = fetchMode === "ALL";
    const order = ({ FIRST: "ASC", LAST: "DESC", ALL: settings.orderBy } as const)[fetchMode];
    // ThingsBoard's scripts expect the quotes.
    const single = (value: unknown): unknown => (isImported ? JSON.stringify(displayText(value)) : value);
    const aggregate = isAll && aggregation !== "NONE" ? aggregation : undefined;
    const limit = isAll ? settings.limit || 1000 : 1;
    const areKeysFixed = !hintFor(settings.latestTsKeyNames);

    const chosen = (points: TextPoint[], range: TimeRange): Point[] => {
      if (aggregate) return aggregateOf(points, aggregate, range);
      const nearest = order === "ASC" ? points.slice(0, limit) : points.slice(-limit).reverse();
      return nearest.map(({ ts, text }) => ({ ts, value: parseJson(text) }));
    };
    /** For a range with more points than a batch keeps. */
    const stored = async (batch: Batch, series: Series): Promise<Point[]> => {
      await batch.flushWritersOf(HISTORY);
      return aggregate
        ? readAggregates(batch.connection, series, aggregate, () => series)
        : readHistory(batch.connection, series, limit, order);
    };

    return (message, batch) => {
      const [{ originator }, keys] = [message, keysOf(message)];
      const range = { startTs: startOf(message), endTs: endOf(message) };
      if (isImported && range.startTs === range.endTs) return succeed(message);
      if (range.startTs >= range.endTs) throw invalid("The range must start before it ends.");
      const answer = (lists: Point[][]): Output => {
        const entries = lists.flatMap((points, at): [string, unknown][] =>
          points[0] ? [[keys[at]!, isAll ? points : single(points[0].value)]] : [],
        );
        return succeed(withFetched(message, "METADATA", entries));
      };
      const completed = async (kept: (Point[] | undefined)[]): Promise<Output> => {
        const lists: Point[][] = [];
        for (const [at, key] of keys.entries())
          lists.push(kept[at] ?? (await stored(batch, { ...range, entityId: originator.id, key })));
        return answer(lists);
      };
      const others = (): string[] => [...batch.peers.rendered(originator.tenantId, keysOf)].flat();
      return batch.read(() => {
        const windows = historyOf(batch, originator, keys, range, areKeysFixed ? undefined : others);
        const kept = windows.map((points) => points && chosen(points, range));
        return kept.every((points) => points !== undefined) ? answer(kept) : completed(kept);
      }) as Output | Promise<Output>;
    };
  },
});
