import { NULL_UUID } from "../../../core/entity.js";
import { displayText } from "../../../core/json/stringify.js";
import type { Device } from "./devices.js";

const packageId = (named: { id: string } | null | undefined): object | null =>
  named ? { entityType: "OTA_PACKAGE", id: named.id } : null;

/** ThingsBoard's shape, for the REST API and the ENTITY_* events. */
export function deviceJson(device: Device): object {
  const { additionalInfo, deviceData, firmwareId, softwareId } = device.details;
  return {
    id: { entityType: "DEVICE", id: device.id },
    createdTime: device.createdTime,
    tenantId: { entityType: "TENANT", id: device.tenantId },
    version: device.version,
    customerId: { entityType: "CUSTOMER", id: device.customerId ?? NULL_UUID },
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
