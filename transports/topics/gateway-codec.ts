import { displayText, stringifyJson } from "../../core/json/stringify.js";
import type { JsonObject, JsonValue } from "../../core/json/value.js";
import { decodeJson, type DecodeOptions, objectOf } from "../../core/payload/decode.js";
import { commandJson, jsonBytes, updateJson } from "../session/codec.js";
import type { AttributeReply, AttributeUpdate, DeviceCommand } from "../session/messages.js";
import {
  decodeFixed,
  embeddedJson,
  encodeFixed,
  fromValues,
  replyFields,
  updateFields,
} from "../session/protobuf-messages.js";

const FIXED_MESSAGES = {
  connect: "GatewayConnect",
  disconnect: "GatewayConnect",
  telemetry: "GatewayTelemetry",
  attributes: "GatewayAttributes",
  "attributes/request": "GatewayAttributeRequest",
  rpc: "GatewayAnswer",
  claim: "GatewayClaim",
};

export type GatewayUplink = keyof typeof FIXED_MESSAGES;

export const isGatewayUplink = (name: string): name is GatewayUplink => Object.hasOwn(FIXED_MESSAGES, name);

/** One device's part of a gateway's message. */
export type GatewayEntry = [device: JsonValue | undefined, content: JsonValue];

export interface GatewayCodec {
  readonly isBinary: boolean;
  decode(name: GatewayUplink, payload: Buffer, options: DecodeOptions): GatewayEntry[];
  command(device: string, command: DeviceCommand): Buffer;
  attributeUpdate(device: string, update: AttributeUpdate): Buffer;
  attributeReply(device: string, id: number, reply: AttributeReply, isForOneKey: boolean): Buffer;
}

const isForSeveral = (name: GatewayUplink): boolean =>
  name === "telemetry" || name === "attributes" || name === "claim";

const JSON_GATEWAY: GatewayCodec = {
  isBinary: false,
  decode(name, payload, options) {
    const message = objectOf(decodeJson(payload, options));
    return isForSeveral(name) ? Object.entries(message) : [[message.device, message]];
  },
  command: (device, command) =>
    Buffer.from(`{"device":${stringifyJson(device)},"data":${commandJson(command, true)}}`),
  attributeUpdate: (device, update) => jsonBytes({ device, data: updateJson(update) }),
  attributeReply(device, id, { client, shared, error }, isForOneKey) {
    const values = (client || shared) && { ...client, ...shared };
    return jsonBytes({
      id,
      device,
      error,
      ...(isForOneKey ? { value: Object.values(values ?? {})[0] } : { values }),
    });
  },
};

const PROTOBUF_GATEWAY: GatewayCodec = {
  isBinary: true,
  decode(name, payload) {
    const message = decodeFixed(FIXED_MESSAGES[name], payload);
    if (!isForSeveral(name))
      return [[message.device, name === "rpc" ? { ...message, data: embeddedJson(message.data) } : message]];
    return (message.entries as JsonObject[]).map(({ device, content }) => [
      device,
      contentOf(name, (content ?? {}) as JsonObject),
    ]);
  },
  command: (device, { requestId, method, params }) =>
    encodeFixed("GatewayCommand", { device, content: { requestId, method, params } }),
  attributeUpdate: (device, update) =>
    encodeFixed("GatewayAttributeUpdate", { device, content: updateFields(update) }),
  attributeReply: (device, id, reply, isForOneKey) =>
    encodeFixed("GatewayAttributeReply", {
      device,
      content: { ...replyFields(id, reply), isMultiple: !isForOneKey },
    }),
};

function contentOf(name: GatewayUplink, content: JsonObject): JsonValue {
  if (name === "attributes") return fromValues(content.values);
  if (name !== "telemetry") return content;
  return ((content.readings ?? []) as JsonObject[]).map(({ ts = 0, values }) => ({
    ts: displayText(ts) === "0" ? null : ts,
    values: fromValues(values),
  }));
}

export const gatewayCodec = (isBinary: boolean): GatewayCodec => (isBinary ? PROTOBUF_GATEWAY : JSON_GATEWAY);
