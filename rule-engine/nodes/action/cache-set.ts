import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { defineNode, SUCCESS } from "../../node.js";
import { cacheKey, cachePrefix, durationMs } from "../parts/cache.js";
import { inField, textField, valueField } from "../parts/fields.js";

const LONGEST_VALUE = 65_536;
/** Keys can come from messages, so without an end to their life there would be none to their number. */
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
  outputs: { Success: "Unchanged.", Failure: "A key is empty, or a value is over 64 Ki characters." },
  isSelfContained: true,
  create({ items }, environment) {
    const compiled = items.map(({ level, key, value, ttl }, at) => ({
      prefix: cachePrefix(level, environment),
      name: textField(`items.${at}.key`, key),
      value: valueField(`items.${at}.value`, value),
      lifeMs: Math.min(inField(`items.${at}.ttl`, () => durationMs(ttl)) || Infinity, LONGEST_LIFE_MS),
    }));
    return (message, { store }, visit) => {
      for (const { prefix, name, value, lifeMs } of compiled) {
        const [key, json] = [name(message, visit), stringifyJson(value(message, visit))];
        if (key === "") throw invalid("The key is empty.");
        if (json.length > LONGEST_VALUE)
          throw invalid(`The value of ${quoted(key)} is over ${LONGEST_VALUE} characters.`);
        store.state.set(message.originator.tenantId, prefix + key, json, store.now() + lifeMs);
      }
      return SUCCESS;
    };
  },
});
