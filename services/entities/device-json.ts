import type { Device } from "../devices/devices.js";
import { entityId, entityJson } from "./json.js";

export function deviceJson(device: Device): object {
  return {
    ...entityJson(device),
    customerId: entityId("CUSTOMER", device.customerId),
    name: device.name,
    type: device.type,
    label: device.label,
    deviceProfileId: entityId("DEVICE_PROFILE", device.profileId),
    deviceData: device.details.deviceData ?? {
      configuration: { type: "DEFAULT" },
      transportConfiguration: { type: "DEFAULT" },
    },
    additionalInfo: device.details.additionalInfo ?? null,
    firmwareId: null,
    softwareId: null,
    externalId: null,
  };
}
