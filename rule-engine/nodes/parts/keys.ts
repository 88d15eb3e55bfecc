import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { safeRegex } from "../../../core/expr/regex.js";
import { displayText } from "../../../core/json/stringify.js";
import { isJsonObject, type JsonObject } from "../../../core/json/value.js";
import type { Message, Metadata } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { inField } from "./fields.js";

export const side = z.enum(["DATA", "METADATA"]).default("DATA");

export type Side = z.output<typeof side>;

export const keyPatterns = z
  .array(z.string())
  .min(1)
  .describe("Keys, or regular expressions that span a key.");

export function keyMatcher(keys: string[]): (key: string) => boolean {
  const patterns = keys.map((key, at) => inField(`keys.${at}`, () => safeRegex(key)));
  return (key) => keys.includes(key) || patterns.some((pattern) => pattern.testWhole(key));
}

/** The data if it is a JSON object. */
export function objectIn(message: Message): JsonObject | undefined {
  const data = parsedData(message);
  return isJsonObject(data) ? data : undefined;
}

export function requiredObject(message: Message): JsonObject {
  const data = objectIn(message);
  if (!data) throw invalid("The data is not a JSON object.");
  return data;
}

export const toMetadata = (entries: [string, unknown][]): Metadata =>
  Object.fromEntries(entries.map(([key, value]) => [key, displayText(value ?? "")]));

/** Rewrites one side's keys. Data that is not an object has none, and passes as it is. */
export function withEntries(
  message: Message,
  where: Side,
  change: (entries: [string, unknown][]) => [string, unknown][],
): Message {
  if (where === "METADATA")
    return message.with({ metadata: toMetadata(change(Object.entries(message.metadata))) });
  const data = objectIn(message);
  return data ? message.withJson(Object.fromEntries(change(Object.entries(data)))) : message;
}
