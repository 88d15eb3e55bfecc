import type { IConnectPacket } from "mqtt-packet";
import { codeOf, GatewayError } from "../../core/errors.js";
import type { Reply } from "../stream/replies.js";
import { type AckKind, encodePacket, plainAck, type Version } from "./codec.js";
import { PUBLISH_REFUSALS, type Reason } from "./reasons.js";

/** In MQTT 3 a refusal looks like success, so a message that is good but came too fast must go unanswered. */
export function reasonFor(error: unknown, version: Version): Reason | undefined {
  if (version < 5 && codeOf(error) === "rate_limited") return undefined;
  return error instanceof GatewayError ? PUBLISH_REFUSALS[error.code] : undefined;
}

/** MQTT 3 has no way to say no; leaving it unanswered would make the device resend for ever. */
export function refusal(
  connect: IConnectPacket,
  ack: { cmd: AckKind; messageId: number; reasonCode: Reason },
  detail: string,
): Reply {
  if (connect.protocolVersion !== 5) return plainAck(ack.cmd, ack.messageId);
  // [MQTT-3.1.2-29]
  return connect.properties?.requestProblemInformation === false
    ? encodePacket(ack, 5)
    : explained(connect, ack, detail);
}

/** The reason string is left out if the client could not take the packet with it. */
export function explained(
  connect: IConnectPacket,
  packet: { cmd: AckKind | "disconnect"; reasonCode: Reason },
  reasonString: string,
): Buffer {
  const bytes = encodePacket({ ...packet, properties: { reasonString } }, 5);
  return bytes.length <= (connect.properties?.maximumPacketSize ?? Infinity)
    ? bytes
    : encodePacket(packet, 5);
}
