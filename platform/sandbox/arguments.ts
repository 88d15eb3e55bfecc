import { tryJson } from "../../core/json/value.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Message } from "../../core/message.js";
import { markExactNumbers } from "./guest-json.js";

/** An argument that is JSON text already. The script gets it parsed, or as a string if it is not JSON. */
export class JsonText {
  constructor(readonly text: string) {}
}

export type ScriptLanguage = "js" | "tbel";

/** A string, JSON, JSON with exact numbers, bytes, signed bytes, or undefined; and its text, free of NULs. */
type Encoded = [kind: "s" | "j" | "e" | "b" | "y" | "u", text: string];

function encodeJson(text: string): Encoded {
  if (text.includes("\0")) return ["j", JSON.stringify(text)];
  if (!/\d{16}|\.0+(?!\d)/.test(text)) return ["j", text];
  return tryJson(text) === undefined ? ["s", text] : ["e", markExactNumbers(text)];
}

export function encodeArgument(value: unknown, language: ScriptLanguage): Encoded {
  if (value === undefined) return ["u", ""];
  if (typeof value === "string") return value.includes("\0") ? ["j", JSON.stringify(value)] : ["s", value];
  if (value instanceof JsonText) return encodeJson(value.text);
  if (!(value instanceof Uint8Array)) return encodeJson(stringifyJson(value));
  // TBEL has Java's signed bytes, in a list.
  return language === "tbel" ? ["y", `[${new Int8Array(value).join()}]`] : ["b", `[${value.join()}]`];
}

export const MESSAGE_PARAMETERS = ["msg", "metadata", "msgType", "dataType"] as const;

/** The arguments for `MESSAGE_PARAMETERS`. */
export function messageArguments({ data, dataType, metadata, type }: Message): unknown[] {
  if (dataType === "JSON") return [new JsonText(data), metadata, type, dataType];
  return [dataType === "BINARY" ? Buffer.from(data, "base64") : data, metadata, type, dataType];
}
