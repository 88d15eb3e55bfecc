import type { DeviceProfileJson as DeviceProfile } from "../../core/contracts/profiles.js";
import { readTyped } from "../api/json.js";
import type { FormValues } from "../ui/form.js";
import { referenceTo } from "../ui/picker.js";

export const TRANSPORTS = {
  DEFAULT: "Standard",
  MQTT: "MQTT, own topics or Protobuf",
  COAP: "CoAP, JSON or Protobuf",
};

export const PROVISIONING = {
  DISABLED: "Off",
  ALLOW_CREATE_NEW_DEVICES: "New devices may register",
  CHECK_PRE_PROVISIONED_DEVICES: "Known devices get credentials",
};

export const TOPICS = {
  deviceTelemetryTopic: "Telemetry topic",
  deviceAttributesTopic: "Attributes topic",
  deviceAttributesSubscribeTopic: "Shared attributes topic",
};

export const SCHEMAS = {
  deviceTelemetryProtoSchema: "Telemetry schema",
  deviceAttributesProtoSchema: "Attributes schema",
  deviceRpcRequestProtoSchema: "Command schema",
  deviceRpcResponseProtoSchema: "Answer schema",
};

export const RATE_LIMITS = {
  messages: "Messages",
  telemetryMessages: "Telemetry messages",
  telemetryDataPoints: "Data points",
};

type Texts = Record<string, string | null | undefined>;

export function payloadOf(profile: DeviceProfile | undefined): Texts {
  const transport = profile?.profileData.transportConfiguration;
  return ((transport?.coapDeviceTypeConfiguration ?? transport)?.transportPayloadTypeConfiguration ??
    {}) as Texts;
}

const textsOf = (values: FormValues, fields: object): Texts =>
  Object.fromEntries(Object.keys(fields).map((name) => [name, values.text(name) || null]));

function transportFrom(values: FormValues, saved: DeviceProfile | undefined): object {
  const type = values.text("transportType");
  const kept = type === saved?.transportType ? saved.profileData.transportConfiguration : {};
  const transportPayloadType = values.text("transportPayloadType");
  const transportPayloadTypeConfiguration = {
    ...payloadOf(saved),
    transportPayloadType,
    ...(transportPayloadType === "PROTOBUF" && textsOf(values, SCHEMAS)),
  };
  return {
    ...kept,
    type,
    ...(type === "MQTT" && { ...textsOf(values, TOPICS), transportPayloadTypeConfiguration }),
    ...(type === "COAP" && { coapDeviceTypeConfiguration: { transportPayloadTypeConfiguration } }),
  };
}

/** What the form has no field for stays as it was. */
export function profileFrom(values: FormValues, saved: DeviceProfile | undefined): object {
  const provisionType = values.text("provisionType");
  return {
    ...saved,
    name: values.text("name"),
    description: values.text("description"),
    transportType: values.text("transportType"),
    provisionType,
    provisionDeviceKey: values.text("provisionKey"),
    defaultRuleChainId: referenceTo(values.text("chain")),
    firmwareId: referenceTo(values.text("firmware")),
    softwareId: referenceTo(values.text("software")),
    profileData: {
      ...saved?.profileData,
      alarms: values.text("alarms") ? readTyped(values.text("alarms")) : undefined,
      configuration: {
        ...saved?.profileData.configuration,
        castNumericStrings: values.checked("castNumericStrings"),
        gatewayActsForTenant: values.checked("gatewayActsForTenant"),
        retentionDays: values.number("retentionDays") ?? null,
        rateLimits: textsOf(values, RATE_LIMITS),
      },
      transportConfiguration: transportFrom(values, saved),
      provisionConfiguration: {
        type: provisionType,
        provisionDeviceSecret: values.text("provisionSecret") || null,
      },
    },
  };
}
