import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import { POST_ATTRIBUTES, POST_TELEMETRY } from "../../core/message.js";
import { type DecodeOptions, isUsualTime, readAttributes, readTelemetry } from "../../core/payload/decode.js";
import { plainReadings } from "../../core/payload/plain.js";
import type { NewMessage } from "../../platform/queue/batch.js";

export interface Upload {
  messages: NewMessage[];
  points: number;
}

/** The same as `telemetryUpload` gives for the usual JSON payloads, without parsing them. Nothing, for any other. */
export function plainUpload(
  payload: Buffer,
  now: number,
  { limits, castNumericStrings }: DecodeOptions,
): Upload | undefined {
  if (payload.length > limits.maxPayloadBytes || castNumericStrings) return undefined;
  const readings = plainReadings(payload, limits.maxDepth);
  if (!readings) return undefined;
  const upload: Upload = { messages: [], points: 0 };
  for (const { ts, values, points } of readings) {
    // Whether several readings share a server time depends on their keys.
    if (ts === undefined ? readings.length > 1 : !isUsualTime(ts, now)) return undefined;
    upload.messages.push({ type: POST_TELEMETRY, data: values, time: ts ?? "new" });
    upload.points += points;
  }
  return upload.points > limits.maxPoints ? undefined : upload;
}

/** One message for each reading. Those without a time share one until a key repeats, so none overwrites another. */
export function telemetryUpload(upload: JsonValue, now: number, options: DecodeOptions): Upload {
  const readings = readTelemetry(upload, now, options);
  let keysAtThisTime: Set<string> | undefined;
  let points = 0;
  const messages = readings.map(({ ts, values }) => {
    const message: NewMessage = { type: POST_TELEMETRY, data: stringifyJson(values), time: ts ?? "new" };
    const keys = Object.keys(values);
    points += keys.length;
    if (readings.length === 1) return message;
    if (ts !== undefined) keysAtThisTime = undefined;
    else if (!keysAtThisTime || keys.some((key) => keysAtThisTime?.has(key))) keysAtThisTime = new Set();
    else message.time = "same";
    for (const key of keys) keysAtThisTime?.add(key);
    return message;
  });
  return { messages, points };
}

export function attributeUpload(upload: JsonValue, _now: number, options: DecodeOptions): Upload {
  const values = readAttributes(upload, options);
  const points = Object.keys(values).length;
  const message = { type: POST_ATTRIBUTES, data: stringifyJson(values), metadata: { notifyDevice: "false" } };
  return { messages: points > 0 ? [message] : [], points };
}
