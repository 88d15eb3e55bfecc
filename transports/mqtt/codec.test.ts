import fc from "fast-check";
import { expect, test } from "vitest";
import { byteText, check, damaged } from "../../test/support/property.js";
import { decodeAny, decodePacket, encodePacket, variableInteger } from "./codec.js";
import { FrameReader } from "./frames.js";
import { plainMessageOf, plainWillOf } from "./properties.js";
import { ProtocolError } from "./reasons.js";

const publish = fc.record({
  cmd: fc.constant("publish"),
  topic: fc.string({ unit: "grapheme", maxLength: 40 }),
  qos: fc.constantFrom(0, 1, 2),
  retain: fc.boolean(),
  dup: fc.boolean(),
  messageId: fc.integer({ min: 1, max: 65535 }),
  payload: fc.uint8Array({ maxLength: 300, size: "max" }).map((bytes) => Buffer.from(bytes)),
});
const version = fc.constantFrom(3, 4, 5);

test("the short way through PUBLISH agrees with mqtt-packet", () => {
  check(
    fc.property(publish, version, (packet, version) => {
      const frame = encodePacket(packet, version);
      expect({ messageId: undefined, ...decodeAny(frame, version) }).toMatchObject(
        decodePacket(frame, version),
      );
    }),
  );
});

test("packets come out whole however the stream is cut", () => {
  check(
    fc.property(
      fc.array(publish),
      fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 }),
      (packets, cuts) => {
        const frames = packets.map((packet) => encodePacket(packet, 4));
        const [stream, reader, read] = [Buffer.concat(frames), new FrameReader(), []];
        for (let at = 0, piece = 0; at < stream.length; piece++) {
          reader.push(stream.subarray(at, (at += cuts[piece % cuts.length])));
          for (let frame = reader.next(1000); frame; frame = reader.next(1000)) read.push(frame);
        }
        expect(read.map((frame) => frame.toString("hex"))).toEqual(
          frames.map((frame) => frame.toString("hex")),
        );
      },
    ),
  );
});

const properties = fc.record(
  {
    payloadFormatIndicator: fc.boolean(),
    messageExpiryInterval: fc.nat(2),
    contentType: fc.constantFrom("", "text"),
    correlationData: fc.constant(Buffer.from("id")),
    userProperties: fc.constantFrom({ a: "b" }, { a: ["", "c"] }),
    subscriptionIdentifier: fc.constantFrom(1, 200),
    sessionExpiryInterval: fc.nat(2),
  },
  { requiredKeys: [] },
);
const small = { topic: "t", payload: "p", qos: 1, messageId: 1 };
const packets = fc
  .tuple(
    fc.constantFrom("publish", "connect", "subscribe", "unsubscribe", "puback", "disconnect"),
    version,
    properties,
  )
  .map(([cmd, protocolVersion, properties]) => ({
    ...small,
    cmd,
    protocolVersion,
    properties,
    reasonCode: 0,
    clientId: "c",
    will: { ...small, properties },
    subscriptions: [small],
    unsubscriptions: ["t"],
  }));
/** The length is made right again, as the frame reader would have it. */
const damagedFrames = packets.chain((packet) => {
  const frame = encodePacket(packet, packet.protocolVersion);
  const unsized = frame.toString("latin1", 0, 1) + frame.toString("latin1", frame[1] < 0x80 ? 2 : 3);
  return damaged(fc.constant(unsized), byteText).map((text) => {
    const [header = 0, ...body] = Buffer.from(text, "latin1");
    return [Buffer.from([header, ...variableInteger(body.length), ...body]), packet.protocolVersion];
  });
});

function unlessRefused(read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof ProtocolError) return undefined;
    throw error;
  }
}

test("a damaged packet gives a protocol error, or a packet with whole values that the broker can take", () => {
  check(
    fc.property(damagedFrames, ([frame, version]) => {
      const packet = unlessRefused(() => decodePacket(frame, version));
      if (!packet) return;
      expect(JSON.stringify([packet.properties ?? {}, packet.will?.properties ?? {}])).not.toMatch(
        /[:,[](null|-1)[,}\]]/,
      );
      expect(packet.will?.qos).not.toBe(3);
      if (packet.will) unlessRefused(() => plainWillOf(packet.will));
      if (packet.cmd !== "publish") return;
      expect({ messageId: undefined, ...decodeAny(frame, version) }).toMatchObject(packet);
      unlessRefused(() => plainMessageOf(packet, frame));
    }),
    800,
  );
});

test("a property that comes twice is a protocol error", () => {
  const expiry = [0x11, 0, 0, 0, 60];
  const disconnect = Buffer.from([0xe0, 12, 0, 10, ...expiry, ...expiry]);
  expect(() => decodePacket(disconnect, 5)).toThrow("A packet has the property sessionExpiryInterval twice.");
});

test.each([
  ["sessionExpiryInterval", [0x11]],
  ["reasonString", [0x1f, 0, 9]],
  ["userProperties", [0x26, 0, 1, 0x61, 0, 9]],
])("a property %s that is cut off is a protocol error", (name, property) => {
  const disconnect = Buffer.from([0xe0, property.length + 2, 0, 1, ...property]);
  expect(() => decodePacket(disconnect, 5)).toThrow(`property ${name} is cut off`);
});

test("a will with QoS 3 is a protocol error", () => {
  const connect = encodePacket({ cmd: "connect", clientId: "c", will: small }, 4);
  connect[9] |= 0x18;
  expect(() => decodePacket(connect, 4)).toThrow("A will's QoS must be 0, 1 or 2.");
});

test("a will whose property grows too long when its bytes are read as UTF-8 is a protocol error", () => {
  const will = { ...small, properties: { contentType: "x".repeat(30_000) } };
  const sent = encodePacket({ cmd: "connect", protocolVersion: 5, clientId: "c", will }, 5);
  const connect = decodePacket(
    Buffer.from(sent.toString("latin1").replace(/x{30000}/, "\xff".repeat(30_000)), "latin1"),
    5,
  );
  expect(() => plainWillOf(connect.will)).toThrow(ProtocolError);
});
