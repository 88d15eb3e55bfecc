import { isJsonObject } from "../../core/json/value.js";

export type Redact = <T>(value: T) => T;

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

export function mapStrings<T>(value: T, change: (text: string) => string): T {
  if (typeof value === "string") return change(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapStrings(item, change)) as T;
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, change)])) as T;
}

/** Hides secrets in text, or in every string of a JSON value: as they are, and as a URL or JSON spells them. */
export function redactor(secrets: string[]): Redact {
  const spellings = secrets.flatMap((secret) => [
    secret,
    encodeURIComponent(secret.toWellFormed()),
    JSON.stringify(secret).slice(1, -1),
  ]);
  const hidden = [...new Set(spellings)].filter(Boolean).sort((a, b) => b.length - a.length);
  if (hidden.length === 0) return (value) => value;
  const pattern = new RegExp(
    hidden.map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")).join("|"),
    "g",
  );
  // An id that happens to hold a short secret must stay usable.
  const hide = (text: string): string =>
    UUID.test(text) && !hidden.includes(text) ? text : text.replace(pattern, "[secret]");
  return (value) => mapStrings(value, hide);
}
