import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { notFound } from "../../../core/errors.js";
import { describeEntity } from "../../../services/entities/entities.js";
import { readFields } from "../../../services/entities/fields.js";
import type { Batch } from "../../batch.js";
import { defineNode, succeed } from "../../node.js";
import { entityFrom, PATTERN, relationsQuery } from "../parts/entities.js";
import { currentAttributes, currentLatest, fetchTo, keysField, withFetched } from "../parts/fetched.js";

type Reader = (batch: Batch, entity: EntityRef, keys: string[]) => Promise<Map<string, unknown>>;

const READERS = {
  ATTRIBUTES: (batch, { id }, keys) => currentAttributes(batch, id, "SERVER_SCOPE", keys),
  LATEST_TELEMETRY: async (batch, { id }, keys) =>
    new Map(Array.from(await currentLatest(batch, id, keys), ([key, { value }]) => [key, value])),
  async FIELDS({ transaction }, entity, keys) {
    const fields = (await readFields(transaction, [entity], keys)).get(entity.id);
    if (!fields) throw notFound(describeEntity(entity.entityType, entity.id));
    return new Map(Object.entries(fields));
  },
} satisfies Record<string, Reader>;

export const fetchEntityData = defineNode({
  type: "fetchEntityData",
  doc: "Adds server attributes, latest values or fields of the originator, its customer, its tenant or a related entity. What is missing is left out.",
  config: z.object({
    source: z
      .enum(["ORIGINATOR", "CUSTOMER", "TENANT", "RELATED"])
      .default("ORIGINATOR")
      .describe("Whose they are."),
    relationsQuery,
    dataToFetch: z
      .enum(["ATTRIBUTES", "LATEST_TELEMETRY", "FIELDS"])
      .default("ATTRIBUTES")
      .describe("Fields are such as `name`, `type`, `label`, `title`, `email` and `createdTime`."),
    dataMapping: z
      .record(z.string(), z.string())
      .describe(`The key in the message for each one to read. ${PATTERN}`),
    ignoreNullStrings: z.boolean().default(true).describe('If false, an empty field is added as "null".'),
    fetchTo,
  }),
  outputs: { Success: "With the values.", Failure: "There is no such entity." },
  create(config) {
    const keysOf = keysField(Object.keys(config.dataMapping));
    const targetsOf = keysField(Object.values(config.dataMapping));
    const empty = config.dataToFetch === "FIELDS" && !config.ignoreNullStrings ? "null" : undefined;
    return async (message, batch) => {
      const entity = await entityFrom(
        batch.transaction,
        message.originator,
        config.source,
        config.relationsQuery,
      );
      const [keys, targets] = [keysOf(message), targetsOf(message)];
      const values = await READERS[config.dataToFetch](batch, entity, keys);
      const entries = keys.map((key, at): [string, unknown] => [targets[at]!, values.get(key) ?? empty]);
      const found = entries.filter(([, value]) => value !== undefined);
      return succeed(withFetched(message, config.fetchTo, found));
    };
  },
});
