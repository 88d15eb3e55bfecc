import { STATUS_CODES } from "node:http";
import type { Metadata } from "../../../core/message.js";
import type { HttpAnswer } from "../../../platform/outbound/http.js";
import { toMetadata } from "./keys.js";

type Head = Pick<HttpAnswer, "status" | "headers">;

export const statusLine = (status: number): string => `${status} ${STATUS_CODES[status] ?? ""}`.trim();

/** `errorBody` is given for a failure. */
export function answerMetadata({ status, headers }: Head, errorBody?: string): Metadata {
  return {
    ...toMetadata(Object.entries(headers)),
    status: statusLine(status),
    statusCode: String(status),
    statusReason: STATUS_CODES[status] ?? "",
    ...(errorBody !== undefined && { errorBody }),
  };
}

const capitalized = (name: string): string =>
  name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());

/** Adds ThingsBoard's spellings. Its `status` is a name such as `NO_CONTENT`, but for an error the reason. */
export function importedMetadata({ status, headers }: Head, errorBody?: string): Metadata {
  const reason = STATUS_CODES[status] ?? "";
  const isError = status >= 400;
  const passed = isError ? {} : headers;
  return {
    ...toMetadata(Object.entries(passed).map(([name, value]) => [capitalized(name), value])),
    ...answerMetadata({ status, headers: passed }, errorBody),
    status: isError ? reason : reason.toUpperCase().replace(/\W/g, "_"),
    ...(errorBody !== undefined && { error_body: errorBody }),
  };
}
