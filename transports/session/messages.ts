import { displayText } from "../../core/json/stringify.js";
import type { JsonObject } from "../../core/json/value.js";
import { storableText } from "../../core/text/encoding.js";

// What a device sends, beside uploads, and is sent. A `Codec` turns these into bytes and back.

/** For each scope the keys, all of them, or none. */
export interface AttributeRequest {
  client: string[] | "all" | undefined;
  shared: string[] | "all" | undefined;
}

/** A scope in which nothing was found is left out. */
export interface AttributeReply {
  client?: JsonObject;
  shared?: JsonObject;
  error?: string;
}

export type AttributeUpdate = { updated: JsonObject } | { deleted: string[] };

export interface DeviceCommand {
  requestId: number;
  method: string;
  /** JSON text. */
  params: string;
}

/** Lists as devices send them: split on commas, and a request that names no key means all. */
export function attributeRequestOf(clientKeys: unknown, sharedKeys: unknown): AttributeRequest {
  const keysIn = (list: unknown): string[] | undefined => {
    const keys = [list ?? []]
      .flat()
      .flatMap((item) => displayText(item).split(","))
      .filter(Boolean);
    // Spaces around a key are more likely typing than part of it, but may be either.
    return keys.length > 0
      ? [...new Set([...keys, ...keys.map((key) => key.trim())])].map(storableText)
      : undefined;
  };
  const [client, shared] = [keysIn(clientKeys), keysIn(sharedKeys)];
  return client || shared ? { client, shared } : { client: "all", shared: "all" };
}
