import { GatewayError } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { JsonValue } from "../../core/json/value.js";
import type { DecodeOptions } from "../../core/payload/decode.js";
import { decodeMessage } from "../../core/protobuf/decode.js";
import { encodeMessage } from "../../core/protobuf/encode.js";
import { type MessageSchema, parseLastMessage } from "../../core/protobuf/schema.js";
import type { PayloadConfiguration } from "../../core/contracts/profile-details.js";
import { type Codec, JSON_CODEC, type Uplink } from "./codec.js";
import type { AttributeReply, AttributeUpdate, DeviceCommand } from "./messages.js";
import {
  decodeFixed,
  embeddedJson,
  encodeFixed,
  fixedSchema,
  replyFields,
  updateFields,
} from "./protobuf-messages.js";

const codecs = new WeakMap<PayloadConfiguration, Codec>();
const NO_SCHEMAS: PayloadConfiguration = { transportPayloadType: "PROTOBUF" };

/** Protobuf with the schemas of a profile, which are parsed once for all its devices. */
export function protobufCodec(configuration = NO_SCHEMAS): Codec {
  const codec = codecs.get(configuration) ?? new ProtobufCodec(configuration);
  codecs.set(configuration, codec);
  return codec;
}

const parsed = (source: string | null | undefined): MessageSchema | undefined =>
  source?.trim() ? parseLastMessage(source) : undefined;

class ProtobufCodec implements Codec {
  readonly isBinary = true;
  private readonly uploads: Record<"telemetry" | "attributes", MessageSchema | undefined>;
  private readonly commandSchema: MessageSchema;
  private readonly answerSchema: MessageSchema;
  private readonly takesJson: boolean;

  constructor(configuration: PayloadConfiguration) {
    this.uploads = {
      telemetry: parsed(configuration.deviceTelemetryProtoSchema),
      attributes: parsed(configuration.deviceAttributesProtoSchema),
    };
    this.commandSchema = parsed(configuration.deviceRpcRequestProtoSchema) ?? fixedSchema("Command");
    this.answerSchema = parsed(configuration.deviceRpcResponseProtoSchema) ?? fixedSchema("Answer");
    this.takesJson = configuration.enableCompatibilityWithJsonPayloadFormat === true;
  }

  decode(kind: Uplink, payload: Buffer, options: DecodeOptions): JsonValue {
    if (this.isJson(payload)) return JSON_CODEC.decode(kind, payload, options);
    if (kind === "attributeRequest") return decodeFixed("AttributeRequest", payload);
    if (kind === "claim") return decodeFixed("Claim", payload);
    if (kind === "call") {
      const { method = null, params } = decodeFixed("Call", payload);
      return { method, params: embeddedJson(params) };
    }
    const schema = this.uploads[kind];
    if (schema) return decodeMessage(schema, payload);
    throw new GatewayError("bad_payload", {
      problem: `The device's profile has no protobuf schema for ${kind}.`,
      fix: "Add one, or send JSON.",
    });
  }

  decodeAnswer(payload: Buffer, options: DecodeOptions): string {
    return this.isJson(payload)
      ? JSON_CODEC.decodeAnswer(payload, options)
      : stringifyJson(decodeMessage(this.answerSchema, payload));
  }

  command({ requestId, method, params }: DeviceCommand): Buffer {
    const isText = this.commandSchema.fields.some(({ name, type }) => name === "params" && type === "string");
    return encodeMessage(this.commandSchema, {
      method,
      requestId,
      params: isText ? params : parseJson(params),
    });
  }

  attributeUpdate(update: AttributeUpdate): Buffer {
    return encodeFixed("AttributeUpdate", updateFields(update));
  }

  attributeReply(requestId: number, reply: AttributeReply): Buffer {
    return encodeFixed("AttributeReply", replyFields(requestId, reply));
  }

  callReply(requestId: number, payload: string): Buffer {
    return encodeFixed("CallReply", { requestId, payload });
  }

  /** As a tag, "{" or "[" would open a group, which proto3 does not have. */
  private isJson(payload: Buffer): boolean {
    return this.takesJson && /^\ufeff?[{[]/.test(payload.toString("utf8", 0, 4));
  }
}
