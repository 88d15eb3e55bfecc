import { z } from "zod";
import { quoted } from "../core/errors.js";
import type { JsonObject } from "../core/json/value.js";
import type { Message } from "../core/message.js";
import { objectOf } from "../core/payload/decode.js";
import { storableValues } from "../core/payload/values.js";

export const isTypeChecked = z
  .boolean()
  .default(false)
  .describe("As in ThingsBoard, a message of any type but the one that a device posts is a Failure.");

export function checkType({ type }: Message, expected: string): void {
  if (type !== expected) throw new Error(`The message's type is ${quoted(type)}, not ${expected}.`);
}

/** The keys and values that a save node stores. What a transport let through always passes. */
export function valuesToSave(message: Message): JsonObject {
  return storableValues(objectOf(message.json, "the message's data"), false, (_code, problem) => {
    throw new Error(problem.replace("was skipped", "cannot be stored"));
  });
}
