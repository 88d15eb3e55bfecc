import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { displayText } from "../../../core/json/stringify.js";
import { numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { MS_PER_UNIT, timeUnit } from "../../../core/time/units.js";
import { AGGREGATES, readAggregates, readHistory } from "../../../services/data/telemetry/history.js";
import { defineNode, succeed } from "../../node.js";
import { PATTERN } from "../parts/entities.js";
import { keysField, withFetched } from "../parts/fetched.js";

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
    return async (message, batch) => {
      const range = { entityId: message.originator.id, startTs: startOf(message), endTs: endOf(message) };
      if (isImported && range.startTs === range.endTs) return succeed(message);
      if (range.startTs >= range.endTs) throw invalid("The range must start before it ends.");
      await batch.flush();
      const entries: [string, unknown][] = [];
      for (const key of keysOf(message)) {
        const points = await (isAll && aggregation !== "NONE"
          ? readAggregates(batch.transaction, { ...range, key }, aggregation, () => range)
          : readHistory(batch.transaction, { ...range, key }, isAll ? settings.limit || 1000 : 1, order));
        if (points[0]) entries.push([key, isAll ? points : single(points[0].value)]);
      }
      return succeed(withFetched(message, "METADATA", entries));
    };
  },
});
