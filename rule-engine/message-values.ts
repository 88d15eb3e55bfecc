import type { JsonObject } from "../core/json/value.js";
import type { Message } from "../core/message.js";
import { objectOf } from "../core/payload/decode.js";
import { storableValues } from "../core/payload/values.js";

/** The keys and values that a save node stores. What a transport let through always passes. */
export function valuesToSave(message: Message): JsonObject {
  return storableValues(objectOf(message.json, "the message's data"), false, (_code, problem) => {
    throw new Error(problem.replace("was skipped", "cannot be stored"));
  });
}
