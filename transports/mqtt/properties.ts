import type { IConnectPacket, IPublishPacket } from "mqtt-packet";
import type { Opening } from "../../services/connectors/broker/lifecycle.js";
import type { PlainMessage } from "../../services/connectors/broker/message.js";
import { encodePacket, variableInteger } from "./codec.js";
import { ProtocolError, REASON } from "./reasons.js";

// The properties of PUBLISH (section 3.3.2.3).
const PAYLOAD_FORMAT = 0x01;
const EXPIRY = 0x02;
const CONTENT_TYPE = 0x03;
const RESPONSE_TOPIC = 0x08;
const CORRELATION_DATA = 0x09;
const SUBSCRIPTION_ID = 0x0b;
const TOPIC_ALIAS = 0x23;
const USER_PROPERTY = 0x26;

const notAllowed = (problem: string): ProtocolError =>
  new ProtocolError(REASON.protocolError, `A PUBLISH ${problem}.`);

/**
 * The properties that subscribers must get unchanged, cut from an MQTT 5 PUBLISH as bytes: once
 * parsed into an object, user properties have lost their order [MQTT-3.3.2-18].
 */
export function forwardedProperties(frame: Buffer): Buffer {
  let at = 1;
  let end = frame.length;
  const skip = (count: number): number => {
    if ((at += count) > end) throw new ProtocolError(REASON.malformed, "A property runs past its list.");
    return at - count;
  };
  const skipText = (): number => skip(frame.readUInt16BE(skip(2)));
  const readInteger = (): number => {
    const byte = frame[skip(1)]!;
    return byte < 0x80 ? byte : (byte & 0x7f) + 0x80 * readInteger();
  };
  readInteger();
  skipText();
  if (frame[0]! & 6) skip(2);
  const length = readInteger();
  end = Math.min(at + length, end);
  const [kept, seen] = [[] as Buffer[], new Set<number>()];
  while (at < end) {
    const start = skip(1);
    const id = frame[start]!;
    if (seen.has(id) && id !== USER_PROPERTY) throw notAllowed(`has the property ${id} twice`);
    seen.add(id);
    if (id === EXPIRY || id === TOPIC_ALIAS) {
      skip(id === EXPIRY ? 4 : 2);
      continue;
    }
    if (id === PAYLOAD_FORMAT) skip(1);
    else if ([CONTENT_TYPE, RESPONSE_TOPIC, CORRELATION_DATA, USER_PROPERTY].includes(id)) skipText();
    else throw notAllowed(`from a client cannot have the property ${id}`);
    if (id === USER_PROPERTY) skipText();
    kept.push(frame.subarray(start, at));
  }
  return Buffer.concat(kept);
}

export function plainMessageOf(packet: IPublishPacket, frame: Buffer, now = Date.now()): PlainMessage {
  const { topic, qos, retain, properties } = packet;
  // [MQTT-3.3.2-14]
  if (/[+#]/.test(properties?.responseTopic ?? "")) throw notAllowed("has a wildcard in its response topic");
  const seconds = properties?.messageExpiryInterval;
  return {
    topic,
    qos,
    retain,
    payload: packet.payload as Buffer,
    properties: properties && forwardedProperties(frame),
    // MQTT.js and others send 0 for "not set", and Mosquitto reads it so.
    expiresAt: seconds ? now + seconds * 1000 : undefined,
  };
}

export function plainWillOf(will: NonNullable<IConnectPacket["will"]>): Opening["will"] {
  const { willDelayInterval = 0, ...properties } = will.properties ?? {};
  const { topic, payload, qos = 0, retain = false } = will;
  const packet = {
    cmd: "publish",
    topic,
    payload,
    qos,
    retain,
    properties,
    dup: false,
    messageId: 1,
  } as const;
  if (typeof willDelayInterval !== "number")
    throw new ProtocolError(REASON.protocolError, "The will has two delays.");
  return { message: plainMessageOf(packet, encodeWill(packet), 0), delayMs: willDelayInterval * 1000 };
}

function encodeWill(packet: IPublishPacket): Buffer {
  try {
    return encodePacket(packet, 5);
  } catch {
    // Each bad byte was read as a character of three, so the text may no longer fit its length field.
    throw new ProtocolError(REASON.malformed, "A property of the will is not valid UTF-8.");
  }
}

/** The properties of one subscriber's copy. */
export function deliveredProperties(
  message: PlainMessage,
  subscriptionIds: number[],
  alias?: number,
): Buffer {
  const own = subscriptionIds.flatMap((id) => [SUBSCRIPTION_ID, ...variableInteger(id)]);
  if (alias) own.push(TOPIC_ALIAS, alias >> 8, alias & 0xff);
  if (message.expiresAt) {
    // [MQTT-3.3.2-6]
    const left = Math.min(Math.max(1, Math.ceil((message.expiresAt - Date.now()) / 1000)), 2 ** 32 - 1);
    own.push(EXPIRY, ...[24, 16, 8, 0].map((shift) => (left >>> shift) & 0xff));
  }
  return message.properties ? Buffer.concat([Buffer.from(own), message.properties]) : Buffer.from(own);
}
