import type { EntityId } from "../../../core/contracts/common.js";
import { DeviceJson } from "../../../core/contracts/fleet.js";
import type { ProfileDetails } from "../../../core/contracts/profile-details.js";
import { DeviceProfileJson } from "../../../core/contracts/profiles.js";
import { displayText } from "../../../core/json/stringify.js";
import type { Entity } from "../entities.js";
import { entityId, entityJson } from "../json.js";
import { defineEntity, detailFields } from "../table.js";
import { profiledFields } from "./shared-fields.js";

/** As a device or a profile names them. */
export interface Assignment {
  firmwareId?: { id: string } | null | undefined;
  softwareId?: { id: string } | null | undefined;
}

export interface DeviceDetails extends Assignment {
  additionalInfo?: Record<string, unknown> | null | undefined;
  deviceData?: Record<string, unknown> | null | undefined;
}

export interface Device extends Entity {
  name: string;
  label: string | null;
  profileId: string;
  /** The profile's name. */
  type: string;
  details: DeviceDetails;
  lastGatewayId: string | null;
}

const packageId = (named: { id: string } | null | undefined): EntityId | null =>
  named ? { entityType: "OTA_PACKAGE", id: named.id } : null;

/** ThingsBoard's shape, for the REST API and the ENTITY_* events. */
export function deviceJson(device: Device): DeviceJson {
  const { additionalInfo, deviceData, firmwareId, softwareId } = device.details;
  return {
    ...entityJson(device),
    customerId: entityId("CUSTOMER", device.customerId),
    name: device.name,
    type: device.type,
    label: device.label,
    deviceProfileId: { entityType: "DEVICE_PROFILE", id: device.profileId },
    deviceData: deviceData ?? {
      configuration: { type: "DEFAULT" },
      transportConfiguration: { type: "DEFAULT" },
    },
    additionalInfo: device.lastGatewayId
      ? { ...additionalInfo, lastConnectedGateway: device.lastGatewayId }
      : (additionalInfo ?? null),
    firmwareId: packageId(firmwareId),
    softwareId: packageId(softwareId),
    externalId: null,
  };
}

export const isGateway = ({ details }: Device): boolean =>
  displayText(details.additionalInfo?.gateway) === "true";

export const DEVICES = defineEntity({
  entityType: "DEVICE",
  table: "device",
  columns: `device.name, device.label, device.profile_id AS "profileId", profile.name AS type, device.details,
    device.last_gateway_id AS "lastGatewayId"`,
  joins: "JOIN device_profile profile ON profile.id = device.profile_id",
  nameColumn: "name",
  searchIn: "concat_ws(chr(10), device.name, device.label)",
  sortable: {
    name: "device.name",
    label: "device.label",
    type: "profile.name",
    deviceProfileName: "profile.name",
  },
  fields: profiledFields("device"),
  profileTable: "device_profile",
  // Hidden, as in ThingsBoard.
  access: { customerUsers: "changeOwn", isAssignable: true, isHidden: true },
  metadataOf: ({ name, type }: Device) => ({ deviceName: name, deviceType: type }),
  json: DeviceJson,
  toJson: deviceJson,
});

export interface DeviceProfile extends Entity {
  name: string;
  isDefault: boolean;
  details: ProfileDetails;
}

export function profileJson(profile: DeviceProfile): DeviceProfileJson {
  const { name, isDefault, details } = profile;
  const provisionType =
    details.profileData.provisionConfiguration?.type ?? details.provisionType ?? "DISABLED";
  return { ...entityJson(profile), name, default: isDefault, ...details, provisionType };
}

export const DEVICE_PROFILES = defineEntity({
  entityType: "DEVICE_PROFILE",
  table: "device_profile",
  columns: `name, is_default AS "isDefault", details`,
  nameColumn: "name",
  sortable: {
    name: "name",
    isDefault: "is_default",
    ...detailFields("device_profile", ["type", "transportType", "description"]),
  },
  fields: { name: "of_device_profile.name" },
  access: { customerUsers: "readAll" },
  json: DeviceProfileJson,
  toJson: profileJson,
});
