import { GatewayError, quoted } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { displayText } from "../json/stringify.js";
import { isJsonObject, type JsonObject, type JsonValue } from "../json/value.js";
import { decodeText } from "./bytes.js";
import type { Notify } from "./notice.js";
import { isPlausible, readTimestamp } from "./timestamp.js";
import { storableValues } from "./values.js";

export interface PayloadLimits {
  maxPayloadBytes: number;
  maxDepth: number;
  maxPoints: number;
}

export interface DecodeOptions {
  limits: PayloadLimits;
  castNumericStrings: boolean;
  notify: Notify;
}

export interface Reading {
  /** The device's own time in ms; without one, the server's is used. */
  ts: number | undefined;
  values: JsonObject;
}

const FUTURE_TOLERANCE_MS = 5 * 60_000;

export const payloadTooLarge = (limit: number, size?: number): GatewayError =>
  new GatewayError("over_limit", {
    problem: `The payload${size ? ` of ${size} bytes` : ""} is over the limit of ${limit} bytes.`,
    fix: "Send it in parts, or raise TIDEGATE_MAX_PAYLOAD_BYTES.",
  });

/** Any JSON payload from a device. */
export function decodeJson(bytes: Buffer, { limits, notify }: DecodeOptions): JsonValue {
  if (bytes.length > limits.maxPayloadBytes) throw payloadTooLarge(limits.maxPayloadBytes, bytes.length);
  const text = decodeText(bytes, notify);
  // Windows' cmd passes on the single quotes that a POSIX shell would remove.
  const unwrapped = text.startsWith("'") ? /^'([{[].*[}\]])'\s*$/s.exec(text)?.[1] : undefined;
  if (!/[^\0- ]/.test(text)) {
    throw new GatewayError("bad_payload", { problem: "The payload is empty.", fix: "Send a JSON object." });
  }
  return parseJson(unwrapped ?? text, {
    maxDepth: limits.maxDepth,
    onCleaned: () =>
      notify("text_cleaned", "NUL characters were removed, or broken surrogate pairs replaced."),
    onDuplicateKey: (key) =>
      notify("duplicate_key", `The key ${quoted(key)} came twice; the last value was kept.`),
  });
}

/** The readings of a telemetry upload. Refuses it only when no part of it can be read. */
export function readTelemetry(upload: JsonValue, now: number, options: DecodeOptions): Reading[] {
  const elements = Array.isArray(upload) ? upload.filter((element) => element !== null) : [upload];
  const readings: Reading[] = [];
  let skipped: { error: GatewayError; count: number } | undefined;
  let points = 0;
  for (const element of elements) {
    const reading = tryReading(element, now, options);
    if (reading instanceof GatewayError) {
      skipped = { error: skipped?.error ?? reading, count: (skipped?.count ?? 0) + 1 };
      checkPoints(++points, options.limits);
      continue;
    }
    const count = Object.keys(reading.values).length;
    checkPoints((points += count), options.limits);
    if (count > 0) readings.push(reading);
  }
  if (skipped?.count === elements.length) throw skipped.error;
  if (skipped) {
    options.notify(
      "reading_skipped",
      `${skipped.count} of ${elements.length} elements were skipped. ${skipped.error.message}`,
    );
  }
  return readings;
}

/** The keys and values of an attribute upload. */
export function readAttributes(upload: JsonValue, options: DecodeOptions): JsonObject {
  const merged = Array.isArray(upload)
    ? Object.fromEntries(upload.flatMap((element) => Object.entries(objectOf(element))))
    : objectOf(upload);
  const values = storableValues(merged, options.castNumericStrings, options.notify);
  checkPoints(Object.keys(values).length, options.limits);
  return values;
}

function tryReading(element: JsonValue, now: number, options: DecodeOptions): Reading | GatewayError {
  try {
    return readingOf(objectOf(element), now, options);
  } catch (error) {
    if (error instanceof GatewayError) return error;
    throw error;
  }
}

/** Whether a `ts` of so many milliseconds is taken as it is, with nothing to report. */
export const isUsualTime = (ms: number, now: number): boolean =>
  isPlausible(ms) && ms <= now + FUTURE_TOLERANCE_MS;

function readingOf(object: JsonObject, now: number, { castNumericStrings, notify }: DecodeOptions): Reading {
  // As in ThingsBoard, either of the two alone is an ordinary key.
  if (object.ts === undefined || object.values === undefined) {
    if (isJsonObject(object.values))
      notify(
        "ts_missing",
        '"values" has no "ts" beside it, so it was stored as one key named "values". To store what it holds, add "ts" in milliseconds, or send those keys without "values" around them.',
      );
    return { ts: undefined, values: storableValues(object, castNumericStrings, notify) };
  }
  const { ts: sent, values, ...beside } = object;
  const inside = objectOf(values, '"values"');
  const ts = sent === null ? undefined : readTimestamp(sent, notify);
  if (ts !== undefined && ts > now + FUTURE_TOLERANCE_MS) {
    notify(
      "ts_in_future",
      `The ts ${new Date(ts).toISOString()} is in the future. Check the device's clock.`,
    );
  }
  if (ts !== undefined && !isPlausible(ts) && ts < now) {
    notify(
      "ts_implausible",
      `The ts ${ts} was stored as ${new Date(ts).toISOString()}. Is it the device's uptime?`,
    );
  }
  const [stray] = Object.keys(beside);
  if (stray === undefined) return { ts, values: storableValues(inside, castNumericStrings, notify) };
  notify(
    "keys_beside_values",
    `Keys beside "values", such as ${quoted(stray)}, were stored as if inside it.`,
  );
  return { ts, values: storableValues({ ...beside, ...inside }, castNumericStrings, notify) };
}

/** `value` as an object, or a refusal that shows what came instead. */
export function objectOf(value: JsonValue | undefined, what = "the payload"): JsonObject {
  if (isJsonObject(value)) return value;
  throw new GatewayError("bad_payload", {
    problem: `Expected a JSON object for ${what}, but found ${quoted(displayText(value))}.`,
    fix: 'Send keys and values, such as {"temperature":25}.',
  });
}

function checkPoints(points: number, { maxPoints }: PayloadLimits): void {
  if (points <= maxPoints) return;
  throw new GatewayError("over_limit", {
    problem: `The payload holds more than the limit of ${maxPoints} points.`,
    fix: "Send it in parts, or raise TIDEGATE_MAX_POINTS.",
  });
}
