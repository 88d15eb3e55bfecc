import mqtt, { type IConnectPacket, type IPublishPacket, type Packet } from "mqtt-packet";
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
  const { properties, will } = packet as Partial<IConnectPacket>;
  if (properties) checkProperties(properties);
  if (will?.properties) checkProperties(will.properties);
  // [MQTT-3.1.2-14]
  if ((will?.qos ?? 0) > 2) throw new ProtocolError(REASON.malformed, "A will's QoS must be 0, 1 or 2.");
  return packet;
}

/** The parser makes a list of a repeated property, and null or -1 of one that is cut off. */
function checkProperties(properties: object): void {
  for (const [name, value] of Object.entries(properties) as [string, unknown][]) {
    if (Array.isArray(value))
      throw new ProtocolError(REASON.protocolError, `A packet has the property ${name} twice.`);
    const values = name === "userProperties" ? Object.values(value as object).flat() : [value];
    if (values.some((each) => each == null || each === -1))
      throw new ProtocolError(REASON.malformed, `A packet's property ${name} is cut off.`);
  }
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
  kind: (Object.keys(ACK_HEADERS) as AckKind[]).find((kind) => ACK_HEADERS[kind] === plain >> 24)!,
  messageId: plain & 0xffff,
});

export function variableInteger(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...variableInteger(value >> 7)];
}

interface PublishFlags {
  /** By default, 1 if it has an id. */
  qos?: number;
  retain?: boolean | undefined;
  dup?: boolean | undefined;
  properties?: Buffer | undefined;
}

const NO_PROPERTIES = Buffer.alloc(0);

/** A PUBLISH up to its payload, which may then be streamed. */
export function publishHeader(
  topic: string,
  messageId: number,
  payloadLength: number,
  version: Version,
  { qos = messageId ? 1 : 0, retain, dup, properties = NO_PROPERTIES }: PublishFlags = {},
): Buffer {
  const name = Buffer.from(topic);
  const tail = [
    ...(messageId ? [messageId >> 8, messageId & 0xff] : []),
    ...(version === 5 ? variableInteger(properties.length) : []),
  ];
  const first = (PUBLISH_TYPE << 4) | (dup ? 8 : 0) | (qos << 1) | (retain ? 1 : 0);
  const length = variableInteger(2 + name.length + tail.length + properties.length + payloadLength);
  return Buffer.concat([
    Buffer.from([first, ...length, name.length >> 8, name.length & 0xff]),
    name,
    Buffer.from(tail),
    properties,
  ]);
}
