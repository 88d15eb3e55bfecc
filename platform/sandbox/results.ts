import { invalid } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import { displayText, stringifyJson } from "../../core/json/stringify.js";
import { isJsonObject, type JsonObject, setKey } from "../../core/json/value.js";
import type { Metadata } from "../../core/message.js";

/** One `{msg, metadata, msgType, dataType}` that a script returned. What it left out is undefined. */
export interface ReturnedMessage {
  /** `msg` as JSON text: a string is quoted, and bytes are an array of numbers. */
  json?: string;
  /** Values are turned into text, and nulls are dropped. */
  metadata?: Metadata;
  msgType?: string;
  dataType?: string;
}

/** Removes the escapes that PostgreSQL refuses. */
export function storableJson(json: string): string {
  return /\\u(0000|d[89a-f])/.test(json) ? stringifyJson(parseJson(json)) : json;
}

function toMetadata(value: unknown): Metadata {
  if (!isJsonObject(value)) throw invalid("The script returned metadata that is not an object.");
  const metadata: Record<string, string> = {};
  for (const [key, item] of Object.entries(value))
    if (item !== null) setKey(metadata, key, displayText(item));
  return metadata;
}

export function readMessages(reply: string): ReturnedMessage[] {
  const messages: ReturnedMessage[] = [];
  for (let start = 0; start < reply.length;) {
    const middle = reply.indexOf("\n", start);
    const end = reply.indexOf("\n", middle + 1);
    if (middle < 0 || end < 0) break;
    const { metadata, msgType, dataType } = (
      middle > start ? parseJson(reply.slice(start, middle)) : {}
    ) as JsonObject;
    start = end + 1;
    messages.push({
      json: storableJson(reply.slice(middle + 1, end)) || undefined,
      metadata: metadata == null ? undefined : toMetadata(metadata),
      msgType: msgType == null ? undefined : displayText(msgType),
      dataType: dataType == null ? undefined : displayText(dataType),
    });
  }
  return messages;
}
