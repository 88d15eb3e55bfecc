import { GatewayError } from "../errors.js";
import { stringifyJson } from "../json/stringify.js";
import { textContent } from "../message.js";
import { decodeText } from "../payload/bytes.js";
import { decodeJson, type PayloadLimits } from "../payload/decode.js";
import type { Notify } from "../payload/notice.js";

/** Strict JSON as it was sent, and sloppy JSON mended. Throws if it cannot be read. */
export function strictJson(bytes: Buffer, limits: PayloadLimits, notify: Notify): string {
  const { data, dataType } = textContent(decodeText(bytes, notify));
  return dataType === "JSON"
    ? data
    : stringifyJson(decodeJson(bytes, { limits, castNumericStrings: false, notify: () => undefined }));
}

/** The same for bytes that may be any text: what does not read as an object or an array stays as it is. */
export function jsonOrText(bytes: Buffer, limits: PayloadLimits, notify: Notify): string {
  const text = decodeText(bytes, notify);
  try {
    return /^\s*'?[{[]/.test(text) ? strictJson(bytes, limits, () => undefined) : text;
  } catch (error) {
    if (error instanceof GatewayError) return text;
    throw error;
  }
}
