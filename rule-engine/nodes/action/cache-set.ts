import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { defineNode, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { cacheKey, cachePrefix, durationMs } from "../parts/cache.js";
import { inField, textField, valueField } from "../parts/fields.js";

const LONGEST_VALUE = 65_536;
/** Keys can come from messages, so both their number and their life have an end. */
const MOST_KEYS = 100_000;
const LONGEST_LIFE_MS = 365 * 86_400_000;

export const cacheSet = defineNode({
  type: "cacheSet",
  doc: "Stores values for later messages. They are in the database, so they outlast a restart and all processes see them.",
  config: z.object({
    items: z
      .array(cacheKey.extend({ value: z.unknown(), ttl: z.string().default("") }))
      .min(1)
      .describe(
        "Each has a `level` (`chain` or `global`), `key` and `value` templates, and a `ttl` such as `1h`: a year at most, and without one.",
      ),
  }),
  outputs: {
    Success: "Unchanged.",
    Failure:
      "A key is empty, a value is over 64 Ki characters as JSON, or the key is new and its cache has about 100,000.",
  },
  isSelfContained: true,
  create({ items }, environment) {
    const compiled = items.map(({ level, key, value, ttl }, at) => ({
      prefix: cachePrefix(level, environment),
      name: textField(`items.${at}.key`, key),
      value: valueField(`items.${at}.value`, value),
      lifeMs: Math.min(inField(`items.${at}.ttl`, () => durationMs(ttl)) || Infinity, LONGEST_LIFE_MS),
    }));
    return reading((message, { store }, visit) => {
      const { tenantId } = message.originator;
      const entries = compiled.map(({ prefix, name, value, lifeMs }) => {
        const [key, json] = [name(message, visit), stringifyJson(value(message, visit))];
        if (key === "") throw invalid("The key is empty.");
        if (json.length > LONGEST_VALUE)
          throw invalid(`The value of ${quoted(key)} is over ${LONGEST_VALUE} characters.`);
        if (!store.state.takesRoom(tenantId, prefix + key, { prefix, most: MOST_KEYS }))
          throw invalid(
            `The cache is full, at ${MOST_KEYS} keys.`,
            "Give them a shorter ttl, or remove some with cacheDelete.",
          );
        return { key: prefix + key, json, lifeMs };
      });
      for (const { key, json, lifeMs } of entries) store.state.set(tenantId, key, json, store.now() + lifeMs);
      return SUCCESS;
    });
  },
});
