import { z } from "zod";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { storableText } from "../../../core/text/encoding.js";
import { ANY_KEYS, type Hint } from "../../reads/kind.js";
import { requiredObject, type Side, toMetadata } from "./keys.js";

export const fetchTo = z.enum(["METADATA", "DATA"]).default("METADATA").describe("Where the values go.");

const isFixed = (patterns: string[]): boolean => !patterns.some((pattern) => pattern.includes("$"));

/** For reading the keys that these patterns give. */
export const hintFor = (patterns: string[]): Hint | undefined => (isFixed(patterns) ? undefined : ANY_KEYS);

export function keysField(patterns: string[]): (message: Message) => string[] {
  if (isFixed(patterns)) {
    const keys = patterns.map((pattern) => storableText(pattern));
    return () => keys;
  }
  const renders = patterns.map(compilePattern);
  return (message) => renders.map((render) => storableText(render(message)));
}

export function withFetched(message: Message, where: Side, entries: [string, unknown][]): Message {
  return where === "METADATA"
    ? message.withMetadata(toMetadata(entries))
    : message.withJson({ ...requiredObject(message), ...Object.fromEntries(entries) });
}
