import type { Intake } from "../../services/connectors/integrations/uplinks.js";
import type { DeviceLimits } from "../../services/fleet/devices/limits.js";
import { attributeUpload, telemetryUpload } from "../session/uploads.js";

/** Reads a converter's result as the device API reads an upload. */
export function deviceIntake(deviceLimits: DeviceLimits): Intake {
  return (device, { telemetry = {}, attributes = {} }, options) => {
    const now = Date.now();
    const [readings, facts] = [
      telemetryUpload(telemetry, now, options),
      attributeUpload(attributes, now, options),
    ];
    if (device) deviceLimits.spendUpload(device, readings.points + facts.points);
    return [...readings.messages, ...facts.messages];
  };
}
