import { z } from "zod";
import { type EntityRef, NULL_UUID } from "../../../core/entity.js";
import { notFound, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText } from "../../../core/json/stringify.js";
import { getKey, isJsonObject } from "../../../core/json/value.js";
import { describeEntity } from "../../../services/entities/entities.js";
import { EntityFields } from "../../../services/entities/fields.js";
import type { Batch } from "../../batch.js";
import { defineNode, succeed } from "../../node.js";
import { attributesOf } from "../../reads/attributes.js";
import { entityOf, fieldsOf } from "../../reads/entities.js";
import type { Hint } from "../../reads/kind.js";
import { latestOf } from "../../reads/latest.js";
import { reading } from "../../reads/reading.js";
import { entityFrom, PATTERN, relationsQuery } from "../parts/entities.js";
import { fetchTo, hintFor, keysField, withFetched } from "../parts/fetched.js";

/** Gives the values of `keys`, in their order. */
type Reader = (batch: Batch, entity: EntityRef, keys: string[], hint: Hint | undefined) => unknown[];

function existingFields(...[batch, entity, keys, hint]: Parameters<Reader>): Map<string, unknown> {
  const fields = fieldsOf(batch, entity, keys, hint);
  if (!fields) throw notFound(describeEntity(entity.entityType, entity.id));
  return new Map(Object.entries(fields));
}

const READERS = {
  ATTRIBUTES: (batch, entity, keys, hint) => attributesOf(batch, entity, "SERVER_SCOPE", keys, hint),
  LATEST_TELEMETRY: (batch, entity, keys, hint) =>
    latestOf(batch, entity, keys, hint).map((latest) => latest?.value),
  FIELDS(batch, entity, keys, hint) {
    const fields = existingFields(batch, entity, keys, hint);
    return keys.map((key) => fields.get(key));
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
  return (batch, entity, keys, hint) => {
    // Its details nodes mean only the description.
    const paths = keys.map((key) =>
      isDetails && key === "additionalInfo" ? [key, "description"] : key.split("."),
    );
    const known = new EntityFields([entity.entityType]).names;
    const fields = existingFields(
      batch,
      entity,
      paths.map(([name]) => name!).filter((name) => known.includes(name)),
      hint,
    );
    if (keys.some((key) => OWNER_FIELDS.includes(key))) {
      const { customerId } = entityOf(batch, entity) ?? {};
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
    return paths.map(textAt);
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
    const hint = hintFor(Object.keys(config.dataMapping));
    return reading((message, batch) => {
      const entity = entityFrom(batch, message.originator, source, config.relationsQuery);
      const [keys, targets] = [keysOf(message), targetsOf(message)];
      const entries = read(batch, entity, keys, hint).map((value, at): [string, unknown] => [
        targets[at]!,
        value ?? empty,
      ]);
      const found = entries.filter(([, value]) => value !== undefined);
      return succeed(withFetched(message, config.fetchTo, found));
    });
  },
});
