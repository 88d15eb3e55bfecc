import fc from "fast-check";
import { expect, test } from "vitest";
import { GatewayError } from "../../core/errors.js";
import { check, checkAsync, outcomeOf } from "../../test/support/property.js";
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

test("two senders' blocks, in any order and size, give a sender's own body, an answer or a refusal", () => {
  const block = fc.record({
    port: fc.constantFrom(1, 2),
    // Mostly the block that is due, or few transfers would get far.
    number: fc.oneof(fc.constant("due"), fc.constant("due"), fc.nat(4), fc.constant(2 ** 20 - 1)),
    size,
    hasMore: fc.constantFrom(true, true, false),
    spare: fc.constantFrom(0, 0, 0, -1, 1, 16, -64),
    size1: fc.constantFrom(undefined, undefined, undefined, 0, 101),
  });
  const bodyOf = (port, start, length) =>
    Buffer.from(Array.from({ length }, (_, i) => (start + i) * 2 + port));
  check(
    fc.property(fc.array(block, { maxLength: 12, size: "max" }), (sent) => {
      const [blocks, ends] = [new Blocks(), {}];
      return sent.every(({ port, number, size, hasMore, spare, size1 }) => {
        const block1 = {
          number: number === "due" ? Math.floor((ends[port] ?? 0) / size) : number,
          size,
          hasMore,
        };
        const payload = bodyOf(port, block1.number * size, Math.max(size + spare, 0));
        const end = block1.number * size + payload.length;
        const from = { address: "127.0.0.1", port };
        const result = outcomeOf(() => blocks.assemble(request({ from, block1, payload, size1 }), 100));
        ends[port] = result.code === "2.31" ? end : 0;
        if (result instanceof GatewayError) return end > 100 || size1 > 100;
        if (Buffer.isBuffer(result)) return !hasMore && end <= 100 && result.equals(bodyOf(port, 0, end));
        return blocks.count <= 2 && (result.code === "4.08" || (result.code === "2.31" && hasMore));
      });
    }),
    200,
  );
});

test("a response is fetched whole, also when the client turns to smaller blocks", async () => {
  const bodies = fc.uint8Array({ maxLength: 200, size: "max" }).map((bytes) => Buffer.from(bytes));
  const property = fc.asyncProperty(bodies, fc.array(size, { minLength: 1 }), async (body, sizes) => {
    const blocks = new Blocks();
    let [fetched, size, hasMore] = [Buffer.alloc(0), 64, true];
    for (let turn = 0; hasMore; turn++) {
      size = Math.min(size, sizes[turn] ?? size);
      const asked = request({ method: "GET", block2: { number: fetched.length / size, size } });
      const { options, payload } = await blocks.slice(
        asked,
        turn ? blocks.resumed(asked) : { code: "2.05", body },
      );
      fetched = Buffer.concat([fetched, payload]);
      hasMore = options.some(({ name, value }) => name === "Block2" && value.at(-1) & 8);
    }
    expect([fetched.toString("hex"), blocks.count]).toEqual([body.toString("hex"), 0]);
  });
  await checkAsync(property, 50);
});
