import { z } from "zod";
import { invalid, quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { getKey, isJsonObject, numberOf, setKey } from "../../core/json/value.js";
import { describeIssues } from "../../core/schemas/validation.js";
import { mapStrings } from "../../services/rules/chains/redaction.js";

type Values = Record<string, unknown>;

const VARIABLE = /\$\{\s*(global|vars|secrets|ruleChain)\.([^\s{}]+)\s*\}/g;
const MOST_REPAIRS = 4;

/** Fills in what is known when a chain loads. An unknown variable stays as text, but a secret must exist. */
export function withVariables(configuration: Values, groups: Record<string, Values>): Values {
  const fill = (field: string) => (text: string) =>
    text.replace(VARIABLE, (whole, group: string, name: string) => {
      const value = getKey(groups[group] ?? {}, name);
      if (value === undefined && group === "secrets")
        throw invalid(
          `${field}: the chain has no secret ${quoted(name)}.`,
          "Add it to ruleChain.configuration.secrets.",
        );
      return value === undefined ? whole : displayText(value);
    });
  return Object.fromEntries(
    Object.entries(configuration).map(([field, value]) => [field, mapStrings(value, fill(field))]),
  );
}

/** Reads a configuration as loosely as RuleGo does: names and choices in any case, "5" for 5, and null for nothing. */
export function parseConfiguration(schema: z.ZodType, given: Values, warn: (text: string) => void): unknown {
  const values = withKnownNames(schema, structuredClone(given), "", warn) as Values;
  for (let round = 0; ; round++) {
    const result = schema.safeParse(values, {
      error: ({ input }) => (input === undefined ? "is required" : undefined),
    });
    if (result.success) return result.data;
    const repaired = result.error.issues.filter((issue) => repair(values, issue));
    if (repaired.length === 0 || round === MOST_REPAIRS) throw invalid(describeIssues(result.error));
  }
}

/** Spells each field as the schema does, at any depth, and warns of those that parsing would drop. */
function withKnownNames(
  schema: z.core.$ZodType,
  value: unknown,
  path: string,
  warn: (text: string) => void,
): unknown {
  const { def } = schema._zod;
  if ("innerType" in def) return withKnownNames(def.innerType as z.core.$ZodType, value, path, warn);
  if (schema instanceof z.ZodArray && Array.isArray(value))
    return value.map((item, at) => withKnownNames(schema.element, item, `${path}${at}.`, warn));
  if (!(schema instanceof z.ZodObject) || schema.def.catchall || !isJsonObject(value)) return value;
  const known = Object.entries<z.core.$ZodType>(schema.shape);
  const values: Values = {};
  for (const [name, inner] of Object.entries(value)) {
    const [field = name, type] =
      known.find(([candidate]) => candidate.toLowerCase() === name.toLowerCase()) ?? [];
    if (!type && inner) warn(`The field ${quoted(path + name)} is not known, and has no effect.`);
    setKey(values, field, type ? withKnownNames(type, inner, `${path}${field}.`, warn) : inner);
  }
  return values;
}

function repair(values: Values, issue: z.core.$ZodIssue): boolean {
  const holder = issue.path
    .slice(0, -1)
    .reduce<unknown>((inner, key) => (inner as Values | undefined)?.[String(key)], values);
  if (!isJsonObject(holder) && !Array.isArray(holder)) return false;
  const key = String(issue.path.at(-1));
  const value = getKey(holder as Values, key);
  if (value === null || value === "") return Reflect.deleteProperty(holder, key);
  const converted =
    issue.code === "invalid_type" ? convert(value, issue.expected) : choiceMeant(value, issue);
  if (converted !== undefined) setKey<unknown>(holder as Values, key, converted);
  return converted !== undefined;
}

/** The one choice that differs from `value` only in letter case, or by blanks around it. */
function choiceMeant(value: unknown, issue: z.core.$ZodIssue): unknown {
  if (issue.code !== "invalid_value" || typeof value !== "string") return undefined;
  const plain = value.trim().toLowerCase();
  const [only, another] = issue.values.filter((choice) => String(choice).toLowerCase() === plain);
  return another === undefined ? only : undefined;
}

function convert(value: unknown, expected: string): unknown {
  if (value === undefined || typeof value === "object") return undefined;
  const text = displayText(value);
  if (expected === "number" || expected === "int")
    return typeof value === "string" ? numberOf(value) : undefined;
  if (expected === "boolean") return z.stringbool().safeParse(text).data;
  if (expected === "array")
    return text
      .split(",")
      .map((item) => item.trim())
      .filter(Boolean);
  return expected === "string" ? text : undefined;
}
