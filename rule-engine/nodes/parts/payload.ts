import type { Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";

/** What an outside node sends. With `isPlainText`, data that is a JSON string loses its quotes. */
export function payloadOf(message: Message, isPlainText: boolean): Pick<Message, "data" | "dataType"> {
  const value = isPlainText && message.dataType === "JSON" ? parsedData(message) : undefined;
  return typeof value === "string"
    ? { data: value, dataType: "TEXT" }
    : { data: message.data, dataType: message.dataType };
}
