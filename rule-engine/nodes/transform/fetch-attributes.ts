import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { invalid, quoted } from "../../../core/errors.js";
import { relationSearch } from "../../../services/entities/relations/search.js";
import type { Batch } from "../../batch.js";
import { defineNode, FAILURE, succeed } from "../../node.js";
import { attributesOf } from "../../reads/attributes.js";
import { fieldsOf } from "../../reads/entities.js";
import { latestOf } from "../../reads/latest.js";
import { reading } from "../../reads/reading.js";
import { relatedTo } from "../../reads/relations.js";
import { PATTERN } from "../parts/entities.js";
import { fetchTo, hintFor, keysField, withFetched } from "../parts/fetched.js";

const names = (doc: string): z.ZodType<string[]> => z.array(z.string()).max(1000).default([]).describe(doc);

const deviceQuery = relationSearch.omit({ filters: true }).extend({
  relationType: z.string().nullish(),
  deviceTypes: z.array(z.string()).nullish(),
});

function relatedDevice(batch: Batch, root: EntityRef, query: z.output<typeof deviceQuery>): EntityRef {
  const { relationType, deviceTypes } = query;
  const device = relatedTo(batch, root, {
    ...query,
    filters: [{ relationType, entityTypes: ["DEVICE"] }],
  }).find((one) => !deviceTypes?.length || deviceTypes.includes(fieldsOf(batch, one, ["type"])?.type ?? ""));
  if (!device) throw invalid("No related device matches deviceRelationsQuery.");
  return device;
}

export const fetchAttributes = defineNode({
  type: "fetchAttributes",
  doc: `Adds attributes and latest values of the originator, or of a related device. In a key, ${PATTERN}`,
  config: z.object({
    clientAttributeNames: names("Added with the prefix `cs_`."),
    sharedAttributeNames: names("Added with the prefix `shared_`."),
    serverAttributeNames: names("Added with the prefix `ss_`."),
    latestTsKeyNames: names("Latest values, added under their own keys."),
    getLatestValueWithTs: z.boolean().default(false).describe("Give each of those as `{ts, value}`."),
    tellFailureIfAbsent: z.boolean().default(true).describe("Treat a missing key as a Failure."),
    fetchTo,
    deviceRelationsQuery: deviceQuery
      .optional()
      .describe("Read the nearest device that matches `{direction, maxLevel, relationType, deviceTypes}`."),
  }),
  outputs: { Success: "With the values.", Failure: "A key or the device is missing." },
  create(config, { isImported }) {
    const scopes = (
      [
        ["CLIENT_SCOPE", "cs_", config.clientAttributeNames],
        ["SHARED_SCOPE", "shared_", config.sharedAttributeNames],
        ["SERVER_SCOPE", "ss_", config.serverAttributeNames],
      ] as const
    )
      .filter(([, , patterns]) => patterns.length > 0)
      .map(([scope, prefix, patterns]) => ({
        scope,
        prefix,
        keysOf: keysField(patterns),
        hint: hintFor(patterns),
      }));
    const [latestKeysOf, latestHint] = [keysField(config.latestTsKeyNames), hintFor(config.latestTsKeyNames)];
    const query = config.deviceRelationsQuery;
    return reading((message, batch, visit) => {
      const entity = query ? relatedDevice(batch, message.originator, query) : message.originator;
      const wanted: [string, unknown][] = [];
      for (const { scope, prefix, keysOf, hint } of scopes) {
        const keys = keysOf(message);
        attributesOf(batch, entity, scope, keys, hint).forEach((value, at) =>
          wanted.push([prefix + keys[at], value]),
        );
      }
      const latestKeys = latestKeysOf(message);
      latestOf(batch, entity, latestKeys, latestHint).forEach((latest, at) =>
        wanted.push([
          latestKeys[at]!,
          latest && config.getLatestValueWithTs ? { ts: latest.ts, value: latest.value } : latest?.value,
        ]),
      );

      const missing = wanted.filter(([, value]) => value === undefined).map(([key]) => quoted(key));
      const found = wanted.filter(([, value]) => value !== undefined);
      if (missing.length === 0 || !config.tellFailureIfAbsent)
        return succeed(withFetched(message, config.fetchTo, found));
      const problem = `There is no value for ${missing.join(", ")}.`;
      if (!isImported) throw invalid(problem);
      const errorMsg = visit.redact(problem);
      return {
        relation: FAILURE,
        message: withFetched(message, config.fetchTo, found).withMetadata({ errorMsg }),
      };
    });
  },
});
