import { GatewayError } from "../../core/errors.js";
import type { JsonValue } from "../../core/json/value.js";
import type { Refusal } from "../../services/fleet/devices/gateway-refusals.js";
import type { Accepted, DeviceSession } from "../session/session.js";
import { attributeUpload, telemetryUpload } from "../session/uploads.js";

export interface RefusedUpload extends Refusal {
  kind: "telemetry" | "attributes";
  deviceName: string;
  deviceType: string | undefined;
  payload: Buffer;
  value: JsonValue;
}

const KEPT = 'The message is kept as a dead letter: press "Allow and replay" on the page of either device.';

/** Keeps the readings of a device that the gateway may not act for, since MQTT 3 cannot tell it so. */
export async function holdUpload(
  gateway: DeviceSession,
  { error, device = gateway.device, kind, deviceName, deviceType, payload, value }: RefusedUpload,
): Promise<{ stored: Accepted; refusal: GatewayError }> {
  const { id, tenantId } = gateway.device;
  const castNumericStrings = device.profile.profileData.configuration.castNumericStrings === true;
  const { messages } = (kind === "telemetry" ? telemetryUpload : attributeUpload)(value, Date.now(), {
    limits: gateway.context.services.settings,
    castNumericStrings,
    notify: (code, message) => gateway.diagnose(code, message, payload),
  });
  const refusal = new GatewayError(error.code, { problem: error.message, fix: KEPT });
  const hold = { error: refusal.message, sender: id, gatewayId: id, deviceName, deviceType };
  const { stored } = await gateway.context.services.heldMessages.keep(tenantId, hold, messages);
  return { stored, refusal: messages.length > 0 ? refusal : error };
}
