import { parseJson } from "../../core/json/parse.js";
import { displayText } from "../../core/json/stringify.js";
import { ExactNumber, type JsonObject, type JsonValue } from "../../core/json/value.js";
import { decodeMessage } from "../../core/protobuf/decode.js";
import { encodeMessage } from "../../core/protobuf/encode.js";
import { type MessageSchema, parseMessages } from "../../core/protobuf/schema.js";
import type { AttributeReply, AttributeUpdate } from "./messages.js";

// The field numbers and types are ThingsBoard's wire format. The names are those of our JSON.
const SOURCE = `syntax = "proto3";
  message Value {
    enum Type { BOOLEAN = 0; LONG = 1; DOUBLE = 2; STRING = 3; JSON = 4; }
    string key = 1; Type type = 2; bool boolean = 3; int64 long = 4; double double = 5; string string = 6; string json = 7;
  }
  message TimedValue { int64 ts = 1; Value kv = 2; }
  message AttributeRequest { string clientKeys = 1; string sharedKeys = 2; }
  message AttributeReply {
    int32 requestId = 1; repeated TimedValue client = 2; repeated TimedValue shared = 3; bool isMultiple = 4; string error = 5;
  }
  message AttributeUpdate { repeated TimedValue updated = 1; repeated string deleted = 2; }
  message Command { optional string method = 1; optional int32 requestId = 2; optional string params = 3; }
  message Answer { optional string payload = 1; }
  message Call { string method = 1; string params = 2; }
  message CallReply { int32 requestId = 1; string payload = 2; }
  message Claim { string secretKey = 1; int64 durationMs = 2; }

  enum CredentialsType { ACCESS_TOKEN = 0; X509_CERTIFICATE = 1; MQTT_BASIC = 2; }
  message ProvisionRequest {
    message Keys { string provisionDeviceKey = 1; string provisionDeviceSecret = 2; }
    message Token { string token = 1; }
    message Certificate { string hash = 1; }
    message Basic { string clientId = 1; string username = 2; string password = 3; }
    message Wanted { Token token = 1; Certificate certificate = 2; Basic basic = 3; }
    string deviceName = 1; CredentialsType credentialsType = 2; Keys keys = 3; Wanted wanted = 4; bool gateway = 5;
  }
  message ProvisionResponse {
    enum Status { UNKNOWN = 0; SUCCESS = 1; NOT_FOUND = 2; FAILURE = 3; }
    Status status = 1; CredentialsType credentialsType = 2; string credentialsValue = 3;
  }

  message GatewayConnect { string device = 1; string type = 2; }
  message GatewayTelemetry {
    message Reading { int64 ts = 1; repeated Value values = 2; }
    message Readings { repeated Reading readings = 1; }
    message Entry { string device = 1; Readings content = 3; }
    repeated Entry entries = 1;
  }
  message GatewayAttributes {
    message Values { repeated Value values = 1; }
    message Entry { string device = 1; Values content = 2; }
    repeated Entry entries = 1;
  }
  message GatewayClaim {
    message Entry { string device = 1; Claim content = 2; }
    repeated Entry entries = 1;
  }
  message GatewayAttributeRequest { int32 id = 1; string device = 2; bool client = 3; repeated string keys = 4; }
  message GatewayAttributeReply { string device = 1; AttributeReply content = 2; }
  message GatewayAttributeUpdate { string device = 1; AttributeUpdate content = 2; }
  message GatewayCommand {
    message Request { int32 requestId = 1; string method = 2; string params = 3; }
    string device = 1; Request content = 2;
  }
  message GatewayAnswer { string device = 1; int32 id = 2; string data = 3; }`;

let schemas: Map<string, MessageSchema> | undefined;

/** One of the device API's own messages, which no profile can change. */
export function fixedSchema(name: string): MessageSchema {
  const schema = (schemas ??= parseMessages(SOURCE)).get(name);
  if (!schema) throw new Error(`There is no protobuf message ${name}.`);
  return schema;
}

export const decodeFixed = (name: string, payload: Buffer): JsonObject =>
  decodeMessage(fixedSchema(name), payload);

export const encodeFixed = (name: string, values: object): Buffer => encodeMessage(fixedSchema(name), values);

/** Text that protobuf carries in a string field, as the JSON that it holds if it holds any. */
export function embeddedJson(text: JsonValue | undefined): JsonValue {
  return typeof text === "string" && /^\s*[{[]/.test(text) ? parseJson(text) : (text ?? null);
}

/** A list of `Value` messages as an object. */
export function fromValues(values: JsonValue | undefined): JsonObject {
  const entries = ((values ?? []) as JsonObject[]).map((item) => {
    const value = item[displayText(item.type).toLowerCase()];
    return [item.key, item.type === "JSON" ? embeddedJson(value) : (value ?? null)];
  });
  return Object.fromEntries(entries) as JsonObject;
}

function timedValues(values: JsonObject = {}): object[] {
  return Object.entries(values).map(([key, value]) => {
    const isNumber = typeof value === "number" || value instanceof ExactNumber;
    const isLong = isNumber && /^-?\d+$/.test(displayText(value)) && Math.abs(Number(value)) <= 2 ** 63;
    const type = isLong ? "long" : isNumber ? "double" : typeof value === "object" ? "json" : typeof value;
    return { ts: Date.now(), kv: { key, type: type.toUpperCase(), [type]: value } };
  });
}

export const updateFields = (update: AttributeUpdate): object =>
  "updated" in update ? { updated: timedValues(update.updated) } : update;

export const replyFields = (requestId: number, { client, shared, error }: AttributeReply): object => ({
  requestId,
  client: timedValues(client),
  shared: timedValues(shared),
  error,
});
