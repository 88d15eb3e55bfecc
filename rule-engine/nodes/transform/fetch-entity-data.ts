import { z } from "zod";
import { type EntityRef, NULL_UUID } from "../../../core/entity.js";
import { notFound, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText } from "../../../core/json/stringify.js";
import { getKey, isJsonObject } from "../../../core/json/value.js";
import { describeEntity, findEntity } from "../../../services/entities/entities.js";
import { EntityFields, readFields } from "../../../services/entities/fields.js";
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

const OWNER_FIELDS = ["tenantId", "customerId"];

/** ThingsBoard reads a field as a path into the entity's JSON, and leaves out one that the entity lacks. */
function importedFields({
  isDetails,
  ignoreNullStrings,
}: {
  isDetails: boolean;
  ignoreNullStrings: boolean;
}): Reader {
  return async (batch, entity, keys) => {
    // Its details nodes mean only the description.
    const paths = keys.map((key) =>
      isDetails && key === "additionalInfo" ? [key, "description"] : key.split("."),
    );
    const known = new EntityFields([entity.entityType]).names;
    const fields = await READERS.FIELDS(
      batch,
      entity,
      paths.map(([name]) => name!).filter((name) => known.includes(name)),
    );
    if (keys.some((key) => OWNER_FIELDS.includes(key))) {
      const { customerId } = (await findEntity(batch.transaction, entity.entityType, entity.id)) ?? {};
      fields.set("tenantId", entity.tenantId).set("customerId", customerId ?? NULL_UUID);
    }
    const textAt = ([name, ...path]: string[]): string | undefined => {
      let value: unknown = fields.get(name!);
      if (path.length > 0 && name === "additionalInfo" && typeof value === "string") value = parseJson(value);
      for (const key of path) value = isJsonObject(value) ? getKey(value, key) : undefined;
      const isLeftOut =
        value === undefined || (ignoreNullStrings && (value === null || (value === "" && !isDetails)));
      return isLeftOut ? undefined : displayText(value ?? "null");
    };
    return new Map(keys.map((key, at) => [key, textAt(paths[at]!)]));
  };
}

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
  create(config, environment) {
    const [{ isImported }, { source, ignoreNullStrings }] = [environment, config];
    const keysOf = keysField(Object.keys(config.dataMapping));
    const targetsOf = keysField(Object.values(config.dataMapping));
    const isFields = config.dataToFetch === "FIELDS";
    const known = [...new EntityFields().names, "displayName", ...(isImported ? OWNER_FIELDS : [])];
    for (const key of isFields ? Object.keys(config.dataMapping) : [])
      if (!key.includes("$") && !known.includes(key) && !(isImported && key.startsWith("additionalInfo.")))
        environment.warn(`dataMapping: the field ${quoted(key)} is not known, so it never has a value.`);
    const read: Reader =
      isFields && isImported
        ? importedFields({ isDetails: source === "CUSTOMER" || source === "TENANT", ignoreNullStrings })
        : READERS[config.dataToFetch];
    const empty = isFields && !isImported && !ignoreNullStrings ? "null" : undefined;
    return async (message, batch) => {
      const entity = await entityFrom(
        batch.transaction,
        message.originator,
        config.source,
        config.relationsQuery,
      );
      const [keys, targets] = [keysOf(message), targetsOf(message)];
      const values = await read(batch, entity, keys);
      const entries = keys.map((key, at): [string, unknown] => [targets[at]!, values.get(key) ?? empty]);
      const found = entries.filter(([, value]) => value !== undefined);
      return succeed(withFetched(message, config.fetchTo, found));
    };
  },
});
