import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import { POST_ATTRIBUTES, POST_TELEMETRY } from "../../core/message.js";
import { type DecodeOptions, readAttributes, readTelemetry } from "../../core/payload/decode.js";
import type { NewMessage } from "../../platform/queue/batch.js";

/** One message for each reading. Those without a time share one until a key repeats, so none overwrites another. */
export function telemetryMessages(upload: JsonValue, now: number, options: DecodeOptions): NewMessage[] {
  const readings = readTelemetry(upload, now, options);
  let keysAtThisTime: Set<string> | undefined;
  return readings.map(({ ts, values }) => {
    const message: NewMessage = { type: POST_TELEMETRY, data: stringifyJson(values), time: ts ?? "new" };
    if (readings.length === 1) return message;
    const keys = Object.keys(values);
    if (ts !== undefined) keysAtThisTime = undefined;
    else if (!keysAtThisTime || keys.some((key) => keysAtThisTime?.has(key))) keysAtThisTime = new Set();
    else message.time = "same";
    for (const key of keys) keysAtThisTime?.add(key);
    return message;
  });
}

export function attributeMessages(upload: JsonValue, _now: number, options: DecodeOptions): NewMessage[] {
  const values = readAttributes(upload, options);
  if (Object.keys(values).length === 0) return [];
  return [{ type: POST_ATTRIBUTES, data: stringifyJson(values), metadata: { notifyDevice: "false" } }];
}
