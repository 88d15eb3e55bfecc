import { storableText } from "../text/encoding.js";
import { ExactNumber } from "./value.js";

const NEEDS_ESCAPE = /["\\\0-\x1f\ud800-\udfff]/;

function quote(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(storableText(text)) : `"${text}"`;
}

/** Like JSON.stringify, but exact numbers stay exact and PostgreSQL can always hold the result. */
export function stringifyJson(value: unknown): string {
  switch (typeof value) {
    case "string":
      return quote(value);
    case "number":
      return Number.isFinite(value) ? String(value) : "null";
    case "boolean":
    case "bigint":
      return String(value);
    case "object":
      return value === null ? "null" : stringifyObject(value);
    default:
      return "null";
  }
}

function stringifyObject(value: object): string {
  if (value instanceof ExactNumber) return value.text;
  if (Array.isArray(value)) return `[${Array.from(value, stringifyJson).join(",")}]`;
  let members = "";
  for (const key of Object.keys(value)) {
    const member = (value as Record<string, unknown>)[key];
    if (member !== undefined) members += `${members && ","}${quote(key)}:${stringifyJson(member)}`;
  }
  return `{${members}}`;
}

/** A string as it is, anything else as JSON: how ThingsBoard shows values as text. */
export function displayText(value: unknown): string {
  return typeof value === "string" ? value : stringifyJson(value);
}
