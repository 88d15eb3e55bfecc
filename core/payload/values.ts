import { quoted } from "../errors.js";
import { isJsonObject, type JsonObject, type JsonValue, parseNumber, setKey } from "../json/value.js";
import type { Notify } from "./notice.js";

/** ThingsBoard's limit, and short enough for an index entry. */
export const MAX_KEY_LENGTH = 255;

const CASTABLE = /^(-?)0*(\d+(?:\.\d+)?)$/;

/** The members of `object` that can be stored; `object` itself when all can. */
export function storableValues(object: JsonObject, castNumericStrings: boolean, notify: Notify): JsonObject {
  const keys = Object.keys(object);
  const isPlain = (key: string): boolean => {
    const value = object[key];
    const isScalar =
      typeof value === "string" ? !castNumericStrings : typeof value === "boolean" || Number.isFinite(value);
    return isScalar && key.length > 0 && key.length <= MAX_KEY_LENGTH;
  };
  if (keys.every(isPlain)) return object;

  const kept: JsonObject = {};
  for (const key of keys) {
    const value = object[key] ?? null;
    if (value === null) continue;
    if (key.length === 0 || key.length > MAX_KEY_LENGTH) {
      notify(
        "key_skipped",
        `The key ${quoted(key)} was skipped: a key has 1 to ${MAX_KEY_LENGTH} characters.`,
      );
    } else if (typeof value === "number" && !Number.isFinite(value)) {
      notify("not_finite", `The key ${quoted(key)} was skipped: its value is ${value}.`);
    } else {
      if (holdsNonFinite(value))
        notify("not_finite", `NaN or Infinity inside ${quoted(key)} was stored as null.`);
      setKey(kept, key, castNumericStrings && typeof value === "string" ? cast(value) : value);
    }
  }
  return kept;
}

function holdsNonFinite(value: JsonValue): boolean {
  if (typeof value === "number") return !Number.isFinite(value);
  return (Array.isArray(value) || isJsonObject(value)) && Object.values(value).some(holdsNonFinite);
}

function cast(text: string): JsonValue {
  const match = text.length < 40 && CASTABLE.exec(text);
  return match ? parseNumber(`${match[1]}${match[2]}`) : text;
}
