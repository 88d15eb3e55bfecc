import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../core/errors.js";
import { check } from "../../test/support/property.js";
import { Blocks } from "./blocks.js";

const request = (fields) => ({
  from: { address: "127.0.0.1", port: 1 },
  method: "POST",
  path: ["t"],
  query: {},
  ...fields,
});
const size = fc.constantFrom(16, 32, 64);

test("a body that is cut into blocks, some sent twice, is joined again", () => {
  check(
    fc.property(
      fc.uint8Array({ minLength: 1, maxLength: 400, size: "max" }),
      size,
      fc.nat(),
      (bytes, size, repeats) => {
        const [blocks, body] = [new Blocks(), Buffer.from(bytes)];
        let result;
        for (let number = 0; number * size < body.length; number++) {
          const hasMore = (number + 1) * size < body.length;
          const block = request({
            block1: { number, size, hasMore },
            payload: body.subarray(number * size, (number + 1) * size),
          });
          if (hasMore && (repeats >> number) & 1) blocks.assemble(block, 400);
          result = blocks.assemble(block, 400);
        }
        expect([result, blocks.count]).toEqual([body, 0]);
      },
    ),
  );
});

test("blocks in any order give a body within the limit, an answer or a refusal", () => {
  const block = fc.record({
    block1: fc.record({ number: fc.nat(4), size, hasMore: fc.boolean() }),
    length: fc.constantFrom(0, 1, 16, 32, 64, 90),
  });
  check(
    fc.property(fc.array(block), (sent) => {
      const blocks = new Blocks();
      return sent.every(({ block1, length }) => {
        try {
          const result = blocks.assemble(request({ block1, payload: Buffer.alloc(length) }), 100);
          return Buffer.isBuffer(result) ? result.length <= 100 : ["2.31", "4.08"].includes(result.code);
        } catch (error) {
          return error instanceof GatewayError;
        }
      });
    }),
  );
});
