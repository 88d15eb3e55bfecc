import { z } from "zod";
import { messageOf } from "../errors.js";
import { parseLastMessage } from "../protobuf/schema.js";
import { rateText } from "../pacing/rate-limit.js";
import { isPlainFilter, isValidFilter } from "../net/topics.js";

/** A pattern for one device. Nothing if its name would add levels or wildcards. */
export function fillPattern(pattern: string, { id, name }: { id: string; name: string }): string | undefined {
  if (pattern.includes("${deviceName}") && /^\$|[/+#]/.test(name)) return undefined;
  return pattern.replace(/\$\{device(Id|Name)}/g, (_, part) => (part === "Id" ? id : name));
}

function isPattern(pattern: string): boolean {
  const filled = fillPattern(pattern, { id: "id", name: "name" }) ?? "";
  return isPlainFilter(filled) && !filled.includes("${");
}

const topicPatterns = z
  .array(
    z
      .string()
      .max(255)
      .refine(
        isPattern,
        "must be a filter outside the device API, which may have ${deviceName} and ${deviceId}",
      ),
  )
  .max(100)
  .default([]);

const configuration = z.looseObject({
  type: z.string().default("DEFAULT"),
  castNumericStrings: z
    .boolean()
    .optional()
    .describe('Store "007" and "25.70" as the numbers 7 and 25.7, as ThingsBoard does.'),
  retentionDays: z.int().min(0).nullish().describe("How long its devices' history is kept; 0 is forever."),
  gatewayActsForTenant: z.boolean().optional().describe("Its gateways may act for any device of the tenant."),
  plainTopics: z
    .strictObject({ publish: topicPatterns, subscribe: topicPatterns })
    .nullish()
    .describe("The MQTT topics outside the device API that its devices may use. By default, none."),
  rateLimits: z
    .object({
      messages: rateText.nullish(),
      telemetryMessages: rateText.nullish(),
      telemetryDataPoints: rateText.nullish(),
    })
    .nullish()
    .describe("For each of its devices, in place of the server's."),
});

const protoSchema = z
  .string()
  .max(65_536)
  .superRefine((source, context) => {
    try {
      if (source.trim()) parseLastMessage(source);
    } catch (error) {
      context.addIssue(messageOf(error).replace(/\.$/, ""));
    }
  })
  .nullish();

const payloadConfiguration = z.looseObject({
  transportPayloadType: z.enum(["JSON", "PROTOBUF"]).default("JSON"),
  deviceTelemetryProtoSchema: protoSchema,
  deviceAttributesProtoSchema: protoSchema,
  deviceRpcRequestProtoSchema: protoSchema,
  deviceRpcResponseProtoSchema: protoSchema,
  enableCompatibilityWithJsonPayloadFormat: z.boolean().nullish(),
  useJsonPayloadFormatForDefaultDownlinkTopics: z.boolean().nullish(),
});

export type PayloadConfiguration = z.output<typeof payloadConfiguration>;

const topicFilter = z.string().max(255).refine(isValidFilter, "is not a valid topic filter").nullish();

const transportConfiguration = z
  .looseObject({
    type: z.string().default("DEFAULT"),
    deviceTelemetryTopic: topicFilter,
    deviceAttributesTopic: topicFilter,
    deviceAttributesSubscribeTopic: topicFilter,
    sparkplug: z.literal(false, "Sparkplug is not supported").nullish(),
    transportPayloadTypeConfiguration: payloadConfiguration.nullish(),
    coapDeviceTypeConfiguration: z
      .looseObject({
        coapDeviceType: z.literal("DEFAULT").default("DEFAULT"),
        transportPayloadTypeConfiguration: payloadConfiguration.nullish(),
      })
      .nullish(),
  })
  .refine(
    (topics) => !topics.deviceTelemetryTopic || topics.deviceTelemetryTopic !== topics.deviceAttributesTopic,
    "telemetry and attributes need different topics",
  );

export const provisionType = z.enum([
  "DISABLED",
  "ALLOW_CREATE_NEW_DEVICES",
  "CHECK_PRE_PROVISIONED_DEVICES",
]);

const reference = <Type extends string>(
  entityType: Type,
): z.ZodType<{ entityType: Type; id: string } | null | undefined> =>
  z
    .object({ id: z.guid().toLowerCase() })
    .transform(({ id }) => ({ entityType, id }))
    .nullish();

/** A profile's fields beside its name, in ThingsBoard's shape. Unknown ones inside `profileData` are kept. */
export const profileDetails = z.object({
  description: z.string().nullish(),
  type: z.literal("DEFAULT").default("DEFAULT"),
  transportType: z.enum(["DEFAULT", "MQTT", "COAP"]).default("DEFAULT"),
  provisionType: provisionType.nullish(),
  provisionDeviceKey: z
    .string()
    .max(255)
    .nullish()
    .transform((key) => key || null),
  defaultRuleChainId: reference("RULE_CHAIN"),
  defaultDashboardId: reference("DASHBOARD"),
  defaultQueueName: z.string().max(255).nullish(),
  firmwareId: reference("OTA_PACKAGE"),
  softwareId: reference("OTA_PACKAGE"),
  profileData: z
    .looseObject({
      configuration: configuration.prefault({}),
      transportConfiguration: transportConfiguration.prefault({}),
      provisionConfiguration: z
        .looseObject({ type: provisionType.optional(), provisionDeviceSecret: z.string().nullish() })
        .nullish(),
    })
    .prefault({}),
});

export type ProfileDetails = z.output<typeof profileDetails>;

/** The fields of `profileData` that are read, by the part that holds them. */
export const PROFILE_DATA_PARTS = {
  configuration: Object.keys(configuration.shape),
  transport: Object.keys(transportConfiguration.shape),
  payload: Object.keys(payloadConfiguration.shape),
};
