import { z } from "zod";
import { bool, EntityId, extended, int, named, namedObject, text, textOrNull, time, uuid } from "./common.js";
import { EntityJson, freeFields } from "./entities.js";

const owned = EntityJson.extend({
  customerId: EntityId,
  type: text.describe("The profile's name."),
  label: textOrNull,
  additionalInfo: freeFields.nullable(),
  externalId: z.null(),
});
const customer = { customerTitle: textOrNull, customerIsPublic: bool };

export const AssetJson = named("Asset", owned.extend({ assetProfileId: EntityId }));
export type AssetJson = z.infer<typeof AssetJson>;

export const AssetInfoJson = named("AssetInfo", AssetJson.extend({ ...customer, assetProfileName: text }));
export type AssetInfoJson = z.infer<typeof AssetInfoJson>;

export const DeviceJson = extended("Device", owned, {
  deviceProfileId: EntityId,
  deviceData: freeFields,
  firmwareId: EntityId.nullable(),
  softwareId: EntityId.nullable(),
});
export type DeviceJson = z.infer<typeof DeviceJson>;

export const DeviceInfoJson = extended("DeviceInfo", DeviceJson, {
  ...customer,
  deviceProfileName: text,
  active: bool,
});
export type DeviceInfoJson = z.infer<typeof DeviceInfoJson>;

export const ClaimResult = namedObject("ClaimResult", { device: DeviceJson, response: z.literal("SUCCESS") });

/** The name of a profile that is in use. */
export const Subtype = namedObject("Subtype", {
  tenantId: EntityId,
  entityType: z.enum(["DEVICE", "ASSET"]),
  type: text,
});
export type Subtype = z.infer<typeof Subtype>;

export const CREDENTIALS_TYPES = ["ACCESS_TOKEN", "MQTT_BASIC", "X509_CERTIFICATE"] as const;

export const CredentialsJson = namedObject("DeviceCredentials", {
  id: z.object({ id: uuid }),
  deviceId: EntityId,
  createdTime: time,
  version: int,
  credentialsType: z.enum(CREDENTIALS_TYPES),
  credentialsId: text.describe("What a login is looked up by."),
  credentialsValue: textOrNull,
});
export type CredentialsJson = z.infer<typeof CredentialsJson>;

/** What one gateway has reported for one device, and is kept. */
const heldGroup = z.object({
  gatewayId: uuid,
  gatewayName: text,
  deviceId: uuid.nullable().describe("Null if there is no device of that name."),
  deviceName: text,
  messages: int,
});
export type HeldGroup = z.infer<typeof heldGroup>;

export const HeldSummary = namedObject("HeldSummary", {
  totalGroups: int,
  totalMessages: int,
  groups: z.array(heldGroup).describe("The first few."),
});
export type HeldSummary = z.infer<typeof HeldSummary>;

export const Replayed = z.object({ devices: int, messages: int });
export type Replayed = z.infer<typeof Replayed>;

export const DeviceDiagnostic = namedObject("DeviceDiagnostic", {
  ts: time,
  code: text,
  message: text,
  transport: text,
  payload: textOrNull,
  payloadBase64: text.optional().describe("The exact bytes, when the payload is not UTF-8."),
});
export type DeviceDiagnostic = z.infer<typeof DeviceDiagnostic>;
