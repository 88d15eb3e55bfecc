import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { readFields } from "../../../services/entities/fields.js";
import { findRelated, relationSearch } from "../../../services/entities/relations/search.js";
import { defineNode, FAILURE, succeed } from "../../node.js";
import { PATTERN } from "../parts/entities.js";
import { currentAttributes, currentLatest, fetchTo, keysField, withFetched } from "../parts/fetched.js";

const names = (doc: string): z.ZodType<string[]> => z.array(z.string()).max(1000).default([]).describe(doc);

const deviceQuery = relationSearch.omit({ filters: true }).extend({
  relationType: z.string().nullish(),
  deviceTypes: z.array(z.string()).nullish(),
});

async function relatedDevice(sql: Sql, rootId: string, query: z.output<typeof deviceQuery>): Promise<string> {
  const { relationType, deviceTypes } = query;
  const devices = await findRelated(sql, rootId, {
    ...query,
    filters: [{ relationType, entityTypes: ["DEVICE"] }],
  });
  const fields = await readFields(sql, devices, ["type"]);
  const device = devices.find(
    ({ id }) => !deviceTypes?.length || deviceTypes.includes(fields.get(id)?.type ?? ""),
  );
  if (!device) throw invalid("No related device matches deviceRelationsQuery.");
  return device.id;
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
    const scopes = [
      ["CLIENT_SCOPE", "cs_", keysField(config.clientAttributeNames)],
      ["SHARED_SCOPE", "shared_", keysField(config.sharedAttributeNames)],
      ["SERVER_SCOPE", "ss_", keysField(config.serverAttributeNames)],
    ] as const;
    const latestKeysOf = keysField(config.latestTsKeyNames);
    const query = config.deviceRelationsQuery;
    return async (message, batch, visit) => {
      const { originator } = message;
      const id = query ? await relatedDevice(batch.transaction, originator.id, query) : originator.id;
      const wanted: [string, unknown][] = [];
      for (const [scope, prefix, keysOf] of scopes) {
        const keys = keysOf(message);
        const values = await currentAttributes(batch, id, scope, keys);
        for (const key of keys) wanted.push([prefix + key, values.get(key)]);
      }
      const latestKeys = latestKeysOf(message);
      const latest = await currentLatest(batch, id, latestKeys);
      for (const key of latestKeys)
        wanted.push([key, config.getLatestValueWithTs ? latest.get(key) : latest.get(key)?.value]);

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
    };
  },
});
