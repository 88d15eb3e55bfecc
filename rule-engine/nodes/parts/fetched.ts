import { z } from "zod";
import type { Point } from "../../../core/contracts/data.js";
import type { AttributeScope } from "../../../core/entity.js";
import type { JsonValue } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { storableText } from "../../../core/text/encoding.js";
import { readAttributes } from "../../../services/data/attributes/attributes.js";
import { readLatest } from "../../../services/data/telemetry/latest.js";
import type { Batch } from "../../batch.js";
import { attributeWrites } from "../device/attribute-buffer.js";
import { requiredObject, type Side, toMetadata } from "./keys.js";

export const fetchTo = z.enum(["METADATA", "DATA"]).default("METADATA").describe("Where the values go.");

export function keysField(patterns: string[]): (message: Message) => string[] {
  const renders = patterns.map(compilePattern);
  return (message) => renders.map((render) => storableText(render(message)));
}

export function withFetched(message: Message, where: Side, entries: [string, unknown][]): Message {
  return where === "METADATA"
    ? message.withMetadata(toMetadata(entries))
    : message.withJson({ ...requiredObject(message), ...Object.fromEntries(entries) });
}

/** With what this batch has saved so far. Without a scope, the server's wins over shared, and that over the client's. */
export async function currentAttributes(
  batch: Batch,
  entityId: string,
  scope: AttributeScope | undefined,
  keys: string[],
): Promise<Map<string, JsonValue>> {
  if (keys.length === 0) return new Map();
  await batch.use(attributeWrites).flush(batch.transaction);
  const found = await readAttributes(batch.transaction, entityId, { scope, keys });
  const serverLast = found.toSorted(
    (a, b) => Number(a.scope === "SERVER_SCOPE") - Number(b.scope === "SERVER_SCOPE"),
  );
  return new Map(serverLast.map(({ key, value }) => [key, value]));
}

/** With what this batch has saved so far. */
export async function currentLatest(
  batch: Batch,
  entityId: string,
  keys: string[],
): Promise<Map<string, Point>> {
  if (keys.length === 0) return new Map();
  await batch.flush();
  return readLatest(batch.transaction, entityId, keys);
}
