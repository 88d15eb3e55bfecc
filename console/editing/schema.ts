// Which control suits a JSON Schema, and the value that it starts with.

export interface JsonSchema {
  type?: string | string[];
  description?: string;
  default?: unknown;
  enum?: unknown[];
  properties?: Record<string, JsonSchema>;
  required?: string[];
  items?: JsonSchema;
  additionalProperties?: JsonSchema | boolean;
  anyOf?: JsonSchema[];
}

export type Kind = "choice" | "flag" | "number" | "text" | "list" | "map" | "object" | "json";

const isObject = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isScalar = (value: unknown): boolean => typeof value === "string" || typeof value === "number";

/** A stored value may have a spelling that the schema does not show, such as `${vars.limit}` for a number. */
export function kindOf(schema: JsonSchema, value: unknown): Kind {
  const orJson = (kind: Kind, fits: (value: unknown) => boolean): Kind =>
    value == null || fits(value) ? kind : typeof value === "string" && kind !== "choice" ? "text" : "json";
  const types = [schema.type ?? schema.anyOf?.flatMap(({ type }) => type ?? "any") ?? "any"].flat();
  const only = (...allowed: string[]): boolean =>
    types.every((type) => type === "null" || allowed.includes(type));
  if (schema.enum) return orJson("choice", isScalar);
  if (only("boolean")) return orJson("flag", (value) => typeof value === "boolean");
  if (only("string")) return orJson("text", isScalar);
  if (only("number", "integer", "string")) return orJson("number", isScalar);
  if (schema.items) return orJson("list", Array.isArray);
  if (schema.properties) return orJson("object", isObject);
  return typeof schema.additionalProperties === "object" ? orJson("map", isObject) : "json";
}

export function blankOf(schema: JsonSchema): unknown {
  if (schema.default !== undefined) return schema.default;
  const blanks = { choice: schema.enum?.[0], flag: false, number: 0, text: "", list: [], map: {}, json: "" };
  const kind = kindOf(schema, undefined);
  return kind === "object" ? {} : blanks[kind];
}

const ABBREVIATIONS = /\b(url|id|ids|js|tbel|sql|ttl|tls|json|qos|ts|rpc|html|cc|bcc)\b/g;

/** `restEndpointUrl` gives "Rest endpoint URL". */
export function titleOf(name: string): string {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(ABBREVIATIONS, (word) => (word === "ids" ? "IDs" : word.toUpperCase()));
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** Text that is not a plain number stays text, for the server to read or refuse. */
export const numberOrText = (text: string): unknown =>
  text.trim() === "" ? undefined : Number.isFinite(Number(text)) ? Number(text) : text;
