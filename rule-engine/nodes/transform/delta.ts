import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { getKey, numberOf } from "../../../core/json/value.js";
import { POST_TELEMETRY } from "../../../core/message.js";
import { defineNode, succeed, SUCCESS } from "../../node.js";
import { latestOf } from "../../reads/latest.js";
import { reading } from "../../reads/reading.js";
import { withFetched } from "../parts/fetched.js";
import { rounded } from "../parts/formula.js";
import { objectIn } from "../parts/keys.js";

/** After this, the latest stored value takes over, and a deleted device leaves nothing behind. */
const MEMORY_MS = 90 * 86_400_000;

export const delta = defineNode({
  type: "delta",
  doc: "Adds the difference between a reading and the one before it; 0 for the first. Put it before the save node.",
  config: z.object({
    inputValueKey: z.string().min(1).default("pulseCounter").describe("The reading."),
    outputValueKey: z.string().min(1).default("delta").describe("Key of the difference."),
    useCache: z
      .boolean()
      .default(true)
      .describe("Compare with the last value that came here. If false, with the latest stored one."),
    round: z.int().min(0).max(15).optional().describe("Decimal places."),
    addPeriodBetweenMsgs: z.boolean().default(false).describe("Also add the time between the two."),
    periodValueKey: z.string().default("periodInMs").describe("Key of that time."),
    tellFailureIfDeltaIsNegative: z.boolean().default(true).describe("Treat a fall as a Failure."),
    excludeZeroDeltas: z.boolean().default(false).describe("Add nothing if the difference is 0."),
  }),
  outputs: {
    Success: "With the difference.",
    Other: "The message is not telemetry with that key.",
    Failure: "The reading is not a number, or it fell.",
  },
  create: (config, { nodeKey, isImported }) =>
    reading((message, batch) => {
      const { inputValueKey: key, useCache } = config;
      const given = message.type === POST_TELEMETRY ? getKey(objectIn(message) ?? {}, key) : undefined;
      if (given === undefined) return "Other";
      const [value, ts] = [numberOf(given), numberOf(message.metadata.ts) ?? message.ts];
      if (value === undefined) throw invalid(`${quoted(key)} is not a number.`);

      const [{ tenantId, id }, { state }] = [message.originator, batch.store];
      const remembered = useCache
        ? state.read<{ ts: number; value: number }>(tenantId, nodeKey + id, { lock: true })
        : undefined;
      const before = remembered ?? latestOf(batch, message.originator, [key])[0];
      if (isImported && before && numberOf(before.value) === undefined)
        throw invalid(`The stored value of ${quoted(key)} is not a number.`);
      if (useCache) state.set(tenantId, nodeKey + id, { ts, value }, batch.store.now() + MEMORY_MS);

      const difference = value - (numberOf(before?.value) ?? value);
      if (difference < 0 && config.tellFailureIfDeltaIsNegative)
        throw invalid(`${quoted(key)} fell by ${-difference}.`);
      if (difference === 0 && config.excludeZeroDeltas) return SUCCESS;
      const added: [string, number][] = [
        [config.outputValueKey, config.round === undefined ? difference : rounded(difference, config.round)],
      ];
      if (config.addPeriodBetweenMsgs) added.push([config.periodValueKey, ts - (before?.ts ?? ts)]);
      return succeed(withFetched(message, "DATA", added));
    }),
});
