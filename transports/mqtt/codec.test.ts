import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { decodeAny, decodePacket, encodePacket } from "./codec.js";
import { FrameReader } from "./frames.js";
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

test("any bytes give a packet or a protocol error", () => {
  const body = fc.array(fc.oneof(fc.nat(3), fc.nat(255)), { maxLength: 30 });
  check(
    fc.property(fc.nat(255), body, version, (header, bytes, version) => {
      try {
        return typeof decodePacket(Buffer.from([header, bytes.length, ...bytes]), version).cmd === "string";
      } catch (error) {
        return error instanceof ProtocolError;
      }
    }),
    3000,
  );
});

test("a property that comes twice is a protocol error", () => {
  const expiry = [0x11, 0, 0, 0, 60];
  const disconnect = Buffer.from([0xe0, 12, 0, 10, ...expiry, ...expiry]);
  expect(() => decodePacket(disconnect, 5)).toThrow("A packet has the property sessionExpiryInterval twice.");
});
