import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { NULL_UUID } from "../core/entity.js";
import { quoted } from "../core/errors.js";
import { displayText } from "../core/json/stringify.js";
import { getKey, isJsonObject } from "../core/json/value.js";
import { type FieldPath, isBlank, unknownFields, valueAt } from "../core/schemas/unknown-fields.js";

/** What answers hold and clients send back with an entity that they have read. */
const READ_ONLY = new Set(
  `createdTime tenantId entityType externalId warnings customerTitle customerIsPublic deviceProfileName
   assetProfileName active originatorName originatorLabel originatorDisplayName assignee fromName toName
   expired hasData usesUrl fileName contentType dataSize checksum checksumAlgorithm`.split(/\s+/),
);

/** The same, but in a new entity one of these is a mistake. */
const DERIVED = new Set(["name", "id", "version", "customerId", "deviceId", "value"]);

/** Fields that clients send as a matter of course, with the values that ask for what happens here anyway. */
const HARMLESS: Record<string, RegExp> = {
  _: /^/,
  default: /^false$/i,
  defaultQueueName: /^Main$/,
  dynamic: /^/,
  entityFields: /^/,
  fetchOriginator: /^/,
  fromStart: /^false$/,
  includeResources: /^false$/i,
  inlineImages: /^/,
  latestValues: /^/,
  mobile: /^false$/i,
  pageLink: /^/,
  propagateToOwnerHierarchy: /^false$/i,
  queueName: /^Main$/,
  sendActivationMail: /^false$/i,
  type: /^CORE$/,
  uniquifySeparator: /^_$/,
  uniquifyStrategy: /^RANDOM$/,
  updateRelated: /^/,
  valueType: /^/,
};

const CURES: Record<string, string> = {
  assignedCustomers: "Share it with POST /api/customer/{customerId}/dashboard/{id}.",
  default: "The default device profile is set with POST /api/deviceProfile/{id}/default.",
  sendActivationMail: "Pass on the link from GET /api/user/{id}/activationLink.",
};

function isHarmless(name: string, value: unknown): boolean {
  if (isBlank(value) || (isJsonObject(value) && value.id === NULL_UUID)) return true;
  return getKey(HARMLESS, name)?.test(displayText(value)) === true;
}

const warningOf = (what: string, path: FieldPath): string =>
  `The ${what} ${quoted(path.join("."))} was ignored. ${getKey(CURES, String(path.at(-1))) ?? "Check its spelling against /docs."}`;

/** The names that a query's schema reads, if they can be told. */
function namesIn(schema: unknown): string[] | undefined {
  if (schema === undefined) return [];
  if (schema instanceof z.ZodPipe) return namesIn(schema.in);
  return schema instanceof z.ZodObject ? Object.keys(schema.shape) : undefined;
}

export function ignoredParameters(schema: z.ZodType | undefined, query: object): string[] {
  const known = namesIn(schema);
  return Object.entries(query)
    .filter(([name, value]) => known && !known.includes(name) && !isHarmless(name, value))
    .map(([name]) => warningOf("query parameter", [name]));
}

/** A field that `answer` shows with the same value asked for no change. */
export function ignoredFields(given: unknown, parsed: unknown, answer: unknown): string[] {
  return unknownFields(given, parsed)
    .filter((path) => {
      const [name, value] = [String(path.at(-1)), valueAt(given, path)];
      const holder = valueAt(given, path.slice(0, -1));
      const wasRead =
        isJsonObject(holder) && (holder.createdTime != null || holder.id != null || "from" in holder);
      if (READ_ONLY.has(name) || (wasRead && DERIVED.has(name)) || isHarmless(name, value)) return false;
      return !isDeepStrictEqual(value, valueAt(answer, path));
    })
    .map((path) => warningOf("field", path));
}
