import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import { POST_ATTRIBUTES, POST_TELEMETRY } from "../../core/message.js";
import { type DecodeOptions, isUsualTime, readAttributes, readTelemetry } from "../../core/payload/decode.js";
import { countKeys, isPlainObject, LONGEST_PLAIN } from "../../core/payload/plain.js";
import type { NewMessage } from "../../platform/queue/batch.js";

export interface Upload {
  messages: NewMessage[];
  points: number;
}

const WITH_TIME = /^\{"ts":([1-9]\d{12}),"values":(.*)\}$/;

/** The same as `telemetryUpload` gives for the usual JSON payloads, without parsing them. Nothing, for any other. */
export function plainUpload(
  payload: Buffer,
  now: number,
  { limits, castNumericStrings }: DecodeOptions,
): Upload | undefined {
  if (payload.length > Math.min(LONGEST_PLAIN, limits.maxPayloadBytes) || castNumericStrings)
    return undefined;
  const text = payload.toString("latin1");
  const timed = WITH_TIME.exec(text);
  const [data, time] = timed ? [timed[2]!, Number(timed[1])] : [text, "new" as const];
  if (time !== "new" && !(isUsualTime(time, now) && limits.maxDepth > 1)) return undefined;
  if (!isPlainObject(data) || data.includes('"values":')) return undefined;
  const points = countKeys(data);
  return points > limits.maxPoints ? undefined : { messages: [{ type: POST_TELEMETRY, data, time }], points };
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
