import mqtt, { type IPublishPacket, type Packet } from "mqtt-packet";
import { messageOf } from "../../core/errors.js";
import { ProtocolError, REASON } from "./reasons.js";

export type Version = 3 | 4 | 5;

export const CONNECT_HEADER = 0x10;
const PUBLISH_TYPE = 3;

// The cache is 65,536 small buffers, several megabytes that would serve only the rarer packets.
(mqtt.writeToStream as unknown as { cacheNumbers: boolean }).cacheNumbers = false;

/** Decodes one whole packet. CONNECT names its own version. */
export function decodePacket(frame: Buffer, version: Version): Packet {
  return (frame[0]! >> 4 === PUBLISH_TYPE && decodePlainPublish(frame, version)) || decodeAny(frame, version);
}

export function decodeAny(frame: Buffer, version: Version): Packet {
  let packet: Packet | undefined;
  try {
    // Without an error listener, the parser throws.
    mqtt
      .parser({ protocolVersion: version })
      .on("packet", (parsed: Packet) => (packet = parsed))
      .parse(frame);
  } catch (error) {
    const reason =
      messageOf(error) === "Invalid protocol version" ? REASON.unsupportedVersion : REASON.malformed;
    throw new ProtocolError(reason, `A packet is malformed: ${messageOf(error)}.`);
  }
  if (!packet) throw new ProtocolError(REASON.malformed, "A packet is incomplete.");
  return packet;
}

/** Nearly all traffic is PUBLISH without properties, which takes a few reads. Nothing, for any other. */
function decodePlainPublish(frame: Buffer, version: Version): IPublishPacket | undefined {
  const header = frame[0]!;
  const qos = (header >> 1) & 3;
  let at = 2;
  while (frame[at - 1]! >= 0x80) at++;
  if (qos === 3 || at + 2 > frame.length) return undefined;
  const topicEnd = at + 2 + frame.readUInt16BE(at);
  const payloadStart = topicEnd + (qos > 0 ? 2 : 0) + (version === 5 ? 1 : 0);
  if (payloadStart > frame.length || (version === 5 && frame[payloadStart - 1] !== 0)) return undefined;
  return {
    cmd: "publish",
    qos: qos as 0 | 1 | 2,
    dup: (header & 8) !== 0,
    retain: (header & 1) !== 0,
    topic: frame.toString("utf8", at + 2, topicEnd),
    messageId: qos > 0 ? frame.readUInt16BE(topicEnd) : undefined,
    payload: frame.subarray(payloadStart),
  };
}

export function encodePacket(packet: Packet, version: Version): Buffer {
  return mqtt.generate(packet, { protocolVersion: version });
}

const ACK_HEADERS = { puback: 0x40, pubrec: 0x50, pubcomp: 0x70 };

export type AckKind = keyof typeof ACK_HEADERS;

/** A successful acknowledgement is the same four bytes in every version; this is them as a number. */
export const plainAck = (kind: AckKind, messageId: number): number =>
  (ACK_HEADERS[kind] << 24) | (2 << 16) | messageId;

export const ackOf = (plain: number): { kind: AckKind; messageId: number } => ({
  kind: plain >> 24 === ACK_HEADERS.pubrec ? "pubrec" : "puback",
  messageId: plain & 0xffff,
});

/** A PUBLISH up to its payload, which may then be streamed. It is QoS 1 if it has an id. */
export function publishHeader(
  topic: string,
  messageId: number,
  payloadLength: number,
  version: Version,
): Buffer {
  const name = Buffer.from(topic);
  const tail = [...(messageId ? [messageId >> 8, messageId & 0xff] : []), ...(version === 5 ? [0] : [])];
  const fixed = [messageId ? 0x32 : 0x30];
  let left = 2 + name.length + tail.length + payloadLength;
  for (; left > 0x7f; left >>= 7) fixed.push(0x80 | (left & 0x7f));
  return Buffer.concat([
    Buffer.from([...fixed, left, name.length >> 8, name.length & 0xff]),
    name,
    Buffer.from(tail),
  ]);
}
