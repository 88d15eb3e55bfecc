import { z } from "zod";
import { quoted } from "../core/errors.js";
import { isJsonObject, type JsonObject } from "../core/json/value.js";
import type { Message } from "../core/message.js";
import { objectOf, type Reading, readTelemetry } from "../core/payload/decode.js";
import type { Notify } from "../core/payload/notice.js";
import { storableValues } from "../core/payload/values.js";

export const isTypeChecked = z
  .boolean()
  .default(false)
  .describe("As in ThingsBoard, a message of any type but the one that a device posts is a Failure.");

export function checkType({ type }: Message, expected: string): void {
  if (type !== expected) throw new Error(`The message's type is ${quoted(type)}, not ${expected}.`);
}

/** A device's upload keeps what it can. Here there is a Failure edge, so a loss is an error. */
const refuseLoss: Notify = (code, problem) => {
  if (code.startsWith("ts_") || code === "keys_beside_values") return;
  throw new Error(problem.replace(/(?:was|were) skipped/, "cannot be stored"));
};

/** A script's result has a limit of its own. */
const UNLIMITED = { maxPayloadBytes: Infinity, maxDepth: Infinity, maxPoints: Infinity };

/** The keys and values that a save node stores. What a transport let through always passes. */
export function valuesToSave(message: Message): JsonObject {
  return storableValues(objectOf(message.json, "the message's data"), false, refuseLoss);
}

/** As in ThingsBoard, a message may hold any shape of a telemetry upload: `{ts, values}` and arrays too. */
export function readingsToSave(message: Message): Reading[] {
  const { json } = message;
  if (Array.isArray(json) || (isJsonObject(json) && json.ts !== undefined && isJsonObject(json.values)))
    return readTelemetry(json, message.ts, {
      limits: UNLIMITED,
      castNumericStrings: false,
      notify: refuseLoss,
    });
  return [{ ts: undefined, values: valuesToSave(message) }];
}
