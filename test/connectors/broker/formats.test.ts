import fc from "fast-check";
import { expect, test } from "vitest";
import { isPlainFilter, overlaps, stemOf, stemsFor } from "../../../core/net/topics.js";
import { packMessage, sizeOf, unpackMessage } from "../../../services/connectors/broker/message.js";
import { publishHeader } from "../../../transports/mqtt/codec.js";
import { forwardedProperties } from "../../../transports/mqtt/properties.js";
import { ProtocolError } from "../../../transports/mqtt/reasons.js";
import { check } from "../../support/property.js";

const joined = (...levels) =>
  fc
    .array(fc.constantFrom("a", "$b", "", ...levels), { minLength: 1, maxLength: 3 })
    .map((chosen) => chosen.join("/"))
    .filter(isPlainFilter);
const bytes = fc.uint8Array({ maxLength: 300 }).map((array) => Buffer.from(array));
const frameWith = (properties) => publishHeader("t", 1, 0, 5, { properties });

test("a filter matches as the standard says, and is found by its stem", () => {
  check(
    fc.property(joined("+", "#"), joined(), (filter, topic) => {
      const pattern = filter
        .replaceAll("$", "\\$")
        .replaceAll("+", "[^/]*")
        .replace("/#", "(/.*)?")
        .replace("#", ".*");
      const isMatch =
        new RegExp(`^${pattern}$`).test(topic) && !(/^[+#]/.test(filter) && topic.startsWith("$"));
      expect([overlaps(filter, topic), overlaps(topic, filter)]).toEqual([isMatch, isMatch]);
      if (isMatch) expect(stemsFor(topic).filter((stem) => stem === stemOf(filter))).toHaveLength(1);
    }),
    3000,
  );
});

test("a stored message comes back as it was, and its size is known beforehand", () => {
  const messages = fc.record({
    topic: fc.string({ unit: "grapheme" }),
    payload: bytes,
    properties: bytes,
    qos: fc.constantFrom(0, 1, 2),
    retain: fc.boolean(),
    expiresAt: fc.option(fc.integer({ min: 1, max: 2 ** 50 }), { nil: undefined }),
  });
  check(
    fc.property(messages, (message) => {
      expect(unpackMessage(packMessage(message))).toEqual(message);
      expect(packMessage(message)).toHaveLength(sizeOf(message));
    }),
  );
});

test("user properties keep their order, and the alias and expiry are left out", () => {
  const text = (value) => [0, value.length, ...Buffer.from(value)];
  const name = fc.constantFrom("", "1", "2", "a");
  check(
    fc.property(fc.array(fc.tuple(name, name), { maxLength: 40 }), (pairs) => {
      const own = pairs.flatMap(([key, value]) => [0x26, ...text(key), ...text(value)]);
      const frame = frameWith(Buffer.from([0x23, 0, 1, ...own, 0x02, 0, 0, 0, 9]));
      expect(forwardedProperties(frame)).toEqual(Buffer.from(own));
    }),
  );
});

test("any other bytes are read, or refused as a protocol error", () => {
  check(
    fc.property(fc.array(fc.constantFrom(0, 1, 2, 3, 9, 0x23, 0x26, 0xff)), (properties) => {
      try {
        forwardedProperties(frameWith(Buffer.from(properties)));
      } catch (error) {
        expect(error).toBeInstanceOf(ProtocolError);
      }
    }),
  );
});
