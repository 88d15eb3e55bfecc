import fc from "fast-check";
import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { stringifyJson } from "../json/stringify.js";
import { decodeMessage } from "./decode.js";
import { encodeMessage } from "./encode.js";
import { parseLastMessage } from "./schema.js";

const source = `syntax = "proto3"; message Part { int32 n = 1; } message M {
  int64 a = 1; sint32 b = 2; fixed64 c = 3; double d = 4; bool e = 5; string f = 6; repeated int32 g = 7; map<string, int32> h = 8; 
  repeated Part parts = 9; M inner = 10;
}`;
const schema = parseLastMessage(source);
const reference = protobuf.parse(source).root.lookupType("M");

test("messages cross to and from protobufjs's own codec unchanged", () => {
  const message = fc.record({
    a: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    b: fc.integer(),
    c: fc.bigInt(0n, 2n ** 64n - 1n),
    d: fc.integer().map((n) => n + 0.5),
    e: fc.boolean(),
    f: fc.string(),
    g: fc.array(fc.integer()),
    h: fc.dictionary(fc.stringMatching(/^[a-z]{1,4}$/), fc.integer()),
    parts: fc.array(fc.record({ n: fc.integer() })),
  });
  check(
    fc.property(message, (values) => {
      const bytes = reference.encode(reference.decode(encodeMessage(schema, values))).finish();
      expect(stringifyJson(decodeMessage(schema, Buffer.from(bytes)))).toBe(stringifyJson(values));
    }),
  );
});

test("any bytes give a message or a refusal", () => {
  check(
    fc.property(fc.array(fc.oneof(fc.nat(80), fc.nat(255))), (bytes) => {
      try {
        return typeof decodeMessage(schema, Buffer.from(bytes)) === "object";
      } catch (error) {
        return error instanceof GatewayError;
      }
    }),
    2000,
  );
});
