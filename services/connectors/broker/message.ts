export type Qos = 0 | 1 | 2;

/** A message on a plain topic. */
export interface PlainMessage {
  topic: string;
  payload: Buffer;
  qos: Qos;
  retain: boolean;
  /** The MQTT 5 properties that subscribers get unchanged, as they were on the wire. */
  properties?: Buffer | undefined;
  expiresAt?: number | undefined;
}

/** What one subscriber's copy has of its own. */
export interface Terms {
  qos: Qos;
  retain: boolean;
  subscriptionIds: number[];
}

export interface Delivery {
  message: PlainMessage;
  terms: Terms;
}

const RETAIN = 4;
const HEADER_BYTES = 15;

export const sizeOf = ({ topic, payload, properties }: PlainMessage): number =>
  HEADER_BYTES + Buffer.byteLength(topic) + (properties?.length ?? 0) + payload.length;

/** The stored form: flags, expiry, two lengths, then topic, properties and payload. */
export function packMessage({ topic, payload, qos, retain, properties, expiresAt }: PlainMessage): Buffer {
  const [header, name] = [Buffer.allocUnsafe(HEADER_BYTES), Buffer.from(topic)];
  header[0] = qos | (retain ? RETAIN : 0);
  header.writeDoubleBE(expiresAt ?? 0, 1);
  header.writeUInt16BE(name.length, 9);
  header.writeUInt32BE(properties?.length ?? 0, 11);
  return Buffer.concat(properties ? [header, name, properties, payload] : [header, name, payload]);
}

export function unpackMessage(bytes: Buffer): PlainMessage {
  const topicEnd = HEADER_BYTES + bytes.readUInt16BE(9);
  const payloadStart = topicEnd + bytes.readUInt32BE(11);
  return {
    topic: bytes.toString("utf8", HEADER_BYTES, topicEnd),
    payload: bytes.subarray(payloadStart),
    qos: (bytes[0]! & 3) as Qos,
    retain: (bytes[0]! & RETAIN) !== 0,
    properties: bytes.subarray(topicEnd, payloadStart),
    expiresAt: bytes.readDoubleBE(1) || undefined,
  };
}
