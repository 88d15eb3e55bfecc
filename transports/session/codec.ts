import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import { decodeText } from "../../core/payload/bytes.js";
import { decodeJson, type DecodeOptions } from "../../core/payload/decode.js";
import type { AttributeReply, AttributeUpdate, DeviceCommand } from "./messages.js";

export type Uplink = "telemetry" | "attributes" | "attributeRequest" | "call" | "claim";

/** A payload format. Every uplink becomes the JSON that the same message would have been. */
export interface Codec {
  readonly isBinary: boolean;
  decode(kind: Uplink, payload: Buffer, options: DecodeOptions): JsonValue;
  /** A device's answer to a command, as text. It is passed on unchecked. */
  decodeAnswer(payload: Buffer, options: DecodeOptions): string;
  /** `withId` is for transports that have no topic to carry it. */
  command(command: DeviceCommand, withId: boolean): Buffer;
  attributeUpdate(update: AttributeUpdate): Buffer;
  attributeReply(requestId: number, reply: AttributeReply): Buffer;
  callReply(requestId: number, text: string): Buffer;
}

export const jsonBytes = (value: unknown): Buffer => Buffer.from(stringifyJson(value));

export const commandJson = ({ requestId, method, params }: DeviceCommand, withId: boolean): string =>
  `{${withId ? `"id":${requestId},` : ""}"method":${stringifyJson(method)},"params":${params}}`;

export const updateJson = (update: AttributeUpdate): object =>
  "updated" in update ? update.updated : update;

export const JSON_CODEC: Codec = {
  isBinary: false,
  decode: (kind, payload, options) =>
    kind === "claim" && payload.length === 0 ? {} : decodeJson(payload, options),
  decodeAnswer: (payload, { notify }) => decodeText(payload, notify),
  command: (command, withId) => Buffer.from(commandJson(command, withId)),
  attributeUpdate: (update) => jsonBytes(updateJson(update)),
  attributeReply: (_requestId, reply) => jsonBytes(reply),
  callReply: (_requestId, text) => Buffer.from(text),
};
