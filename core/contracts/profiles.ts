import type { z } from "zod";
import { bool, EntityId, extended, textOrNull } from "./common.js";
import { EntityJson } from "./entities.js";
import { profileDetails, provisionType } from "./profile-details.js";

export const AssetProfileJson = extended("AssetProfile", EntityJson, {
  default: bool,
  description: textOrNull,
  image: textOrNull,
});
export type AssetProfileJson = z.infer<typeof AssetProfileJson>;

export const DeviceProfileJson = extended("DeviceProfile", EntityJson, {
  ...profileDetails.shape,
  default: bool,
  provisionType,
  // These are converted on their way in.
  provisionDeviceKey: textOrNull,
  defaultRuleChainId: EntityId.nullish(),
  defaultDashboardId: EntityId.nullish(),
  firmwareId: EntityId.nullish(),
  softwareId: EntityId.nullish(),
});
export type DeviceProfileJson = z.infer<typeof DeviceProfileJson>;

export const DeviceProfileInfoJson = extended(
  "DeviceProfileInfo",
  EntityJson,
  profileDetails.pick({ type: true, transportType: true }).shape,
);
export type DeviceProfileInfoJson = z.infer<typeof DeviceProfileInfoJson>;
