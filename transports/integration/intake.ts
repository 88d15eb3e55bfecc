import type { Intake } from "../../services/integrations/uplinks.js";
import type { Platform } from "../../services/wiring/platform.js";
import { DeviceLimits } from "../session/limits.js";
import { attributeUpload, telemetryUpload } from "../session/uploads.js";

/** Reads a converter's result as the device API reads an upload. */
export function deviceIntake({ settings, redis, bus }: Platform): Intake {
  const limits = new DeviceLimits(settings, redis && bus);
  return (device, { telemetry = {}, attributes = {} }, options) => {
    const now = Date.now();
    const [readings, facts] = [
      telemetryUpload(telemetry, now, options),
      attributeUpload(attributes, now, options),
    ];
    limits.spendUpload(device, readings.points + facts.points);
    return [...readings.messages, ...facts.messages];
  };
}
