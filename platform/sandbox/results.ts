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
  const lines = reply.split("\n");
  const messages: ReturnedMessage[] = [];
  for (let i = 0; i + 1 < lines.length; i += 2) {
    const { metadata, msgType, dataType } = (lines[i] ? parseJson(lines[i]!) : {}) as JsonObject;
    messages.push({
      json: storableJson(lines[i + 1]!) || undefined,
      metadata: metadata == null ? undefined : toMetadata(metadata),
      msgType: msgType == null ? undefined : displayText(msgType),
      dataType: dataType == null ? undefined : displayText(dataType),
    });
  }
  return messages;
}
