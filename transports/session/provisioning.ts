import { displayText } from "../../core/json/stringify.js";
import type { JsonObject, JsonValue } from "../../core/json/value.js";
import { decodeJson, payloadTooLarge } from "../../core/payload/decode.js";
import type { ProvisionResponse } from "../../services/fleet/provisioning/provisioning.js";
import type { Services } from "../../services/services.js";
import { jsonBytes } from "./codec.js";
import { decodeFixed, encodeFixed } from "./protobuf-messages.js";

/** The sender is a stranger, and a certificate fits with room to spare. */
export const LONGEST_PROVISION_REQUEST = 32 * 1024;

export interface ProvisionAnswer {
  status: ProvisionResponse["status"];
  payload: Buffer;
  isBinary: boolean;
}

/** Takes JSON or protobuf, and answers in kind. */
export async function provision(
  { provisioning, settings }: Pick<Services, "provisioning" | "settings">,
  payload: Buffer,
): Promise<ProvisionAnswer> {
  if (payload.length > LONGEST_PROVISION_REQUEST)
    throw payloadTooLarge(LONGEST_PROVISION_REQUEST, payload.length);
  const protobuf = asProtobuf(payload);
  const request =
    protobuf ?? decodeJson(payload, { limits: settings, castNumericStrings: false, notify: () => undefined });
  const response = await provisioning.provision(request);
  if (!protobuf) return { status: response.status, payload: jsonBytes(response), isBinary: false };
  const fields =
    response.status === "SUCCESS"
      ? { ...response, credentialsValue: displayText(response.credentialsValue) }
      : response;
  return { status: response.status, payload: encodeFixed("ProvisionResponse", fields), isBinary: true };
}

function asProtobuf(payload: Buffer): JsonValue | undefined {
  // The tag of its field 3, which every request has, is a control character that JSON cannot hold.
  if (!payload.includes(0x1a)) return undefined;
  try {
    const { keys, wanted = {}, ...rest } = decodeFixed("ProvisionRequest", payload);
    return keys && (Object.assign(rest, keys, ...Object.values(wanted as JsonObject)) as JsonObject);
  } catch {
    return undefined;
  }
}
