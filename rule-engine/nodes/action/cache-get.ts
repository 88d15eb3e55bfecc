import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { defineNode, succeed } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { cacheFinder, cacheKeys } from "../parts/cache.js";
import { requiredObject, toMetadata } from "../parts/keys.js";

const TO_METADATA = 0;
const REPLACE = 2;

export const cacheGet = defineNode({
  type: "cacheGet",
  doc: "Reads values that cacheSet stored.",
  config: z.object({
    keys: cacheKeys,
    outputMode: z
      .int()
      .min(0)
      .max(2)
      .default(REPLACE)
      .describe("0 adds them to the metadata, 1 to the data; 2 replaces the data."),
    whenKeyNotFound: z
      .string()
      .toLowerCase()
      .pipe(z.enum(["", "success", "failure"]))
      .optional()
      .describe("`success` or `failure`, when no key is set. Without it, only mode 2 fails."),
  }),
  outputs: { Success: "With the values.", Failure: "No key is set." },
  isSelfContained: true,
  create({ keys, outputMode, whenKeyNotFound }, environment) {
    const find = cacheFinder(keys, environment);
    const failsOnMiss = whenKeyNotFound ? whenKeyNotFound === "failure" : outputMode === REPLACE;
    return reading((message, batch, visit) => {
      const found = find(message, batch, visit).flatMap(({ name, json }): [string, unknown][] =>
        json === undefined ? [] : [[name, parseJson(json)]],
      );
      if (found.length === 0 && failsOnMiss) throw invalid("None of the keys is in the cache.");
      if (outputMode === TO_METADATA) return succeed(message.withMetadata(toMetadata(found)));
      return succeed(
        message.withJson({
          ...(outputMode === REPLACE ? {} : requiredObject(message)),
          ...Object.fromEntries(found),
        }),
      );
    });
  },
});
