import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { createFramer, lines } from "./framing.js";

/** The frames of a stream that arrives in pieces of these sizes; a fault is shown by its code. */
function read(framing, stream, sizes = [stream.length]) {
  const [framer, frames] = [createFramer(framing), []];
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    framer.push(stream.subarray(at, (at += sizes[turn % sizes.length])));
    for (let frame; (frame = framer.next());) frames.push(frame);
  }
  return frames.map(({ bytes, problem }) => problem?.code ?? bytes.toString("latin1"));
}

const latin1 = (text) => Buffer.from(text, "latin1");
const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const textOf = (characters, options) =>
  fc.string({ unit: fc.constantFrom(...characters), size: "max", ...options });
const orOver = (limit) => (text) => (text.length > limit ? "over_limit" : text);
const field = {
  kind: "length",
  maxLength: 24,
  offset: 0,
  size: 1,
  adjustment: 0,
  strip: 1,
  isLittleEndian: false,
};

test("separated frames survive any splitting and joining, and a long one costs only itself", () => {
  const bodies = fc.array(textOf("ab\xff\0<", { minLength: 1, maxLength: 24 }));
  check(
    fc.property(bodies, fc.constantFrom("\n", "\r\n", "\n\r", "<>", "<<|"), sizes, (sent, ending, pieces) => {
      const framing = ending.includes("\n") ? lines(16) : { ...lines(16), separator: latin1(ending) };
      const stream = latin1(sent.map((body) => body + ending).join(""));
      expect(read(framing, stream, pieces)).toEqual(sent.map(orOver(16)));
    }),
  );
});

test("so do JSON values, whatever their strings hold", () => {
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), textOf(`{}[]"'\\\né`, { maxLength: 8 }));
  const values = fc.array(fc.oneof(fc.array(value, { maxLength: 3 }), fc.record({ value })));
  check(
    fc.property(values, fc.constantFrom("", "\r\n", ", "), sizes, (sent, gap, pieces) => {
      const texts = sent.map((each) =>
        Buffer.from(JSON.stringify(each, null, gap ? 1 : 0)).toString("latin1"),
      );
      expect(read({ kind: "json", maxLength: 60 }, latin1(texts.join(gap)), pieces)).toEqual(
        texts.map(orOver(60)),
      );
    }),
  );
});

test("so do frames with a length field", () => {
  const layout = fc.record({
    offset: fc.nat(3),
    size: fc.constantFrom(1, 2, 3, 4, 8),
    adjustment: fc.integer({ min: -12, max: 0 }),
    isLittleEndian: fc.boolean(),
  });
  check(
    fc.property(layout, fc.array(textOf("a\0\xff\n", { maxLength: 24 })), sizes, (given, sent, pieces) => {
      const strip = given.offset + given.size;
      const stream = sent.flatMap((body) => {
        const length = Buffer.alloc(given.size);
        length[given.isLittleEndian ? 0 : given.size - 1] = body.length - given.adjustment;
        return [Buffer.alloc(given.offset, 7), length, latin1(body)];
      });
      expect(read({ ...field, ...given, strip }, Buffer.concat(stream), pieces)).toEqual(
        sent.map(orOver(24 - strip)),
      );
    }),
  );
});

test("any bytes give the same frames and faults however they arrive", () => {
  const framings = fc.constantFrom(lines(6), { kind: "json", maxLength: 6 }, { ...field, adjustment: -2 });
  check(
    fc.property(
      framings,
      textOf(`{}["'\\\r\na\0\x01\x05 `, { maxLength: 80 }),
      sizes,
      (framing, text, pieces) => {
        // An unfinished frame may be found too long sooner or later.
        const stream = latin1(`${text}\n`);
        expect(read(framing, stream, pieces)).toEqual(read(framing, stream));
      },
    ),
    1000,
  );
});

test("JSON recovers from stray text and from a lost quote", () => {
  const stream = latin1(`hello{"a":1}{"b:2}\n{c:'}',d:it's}`);
  expect(read({ kind: "json", maxLength: 99 }, stream)).toEqual([
    "bad_frame",
    '{"a":1}',
    "bad_frame",
    "{c:'}',d:it's}",
  ]);
});

test("an endless frame is reported once, and not held", () => {
  for (const framing of [lines(10), { kind: "json", maxLength: 10 }, { ...field, size: 4 }]) {
    const [framer, faults] = [createFramer(framing), []];
    for (let count = 0; count < 100; count++) {
      framer.push(Buffer.alloc(1000, "["));
      for (let frame; (frame = framer.next());) faults.push(frame.problem.code);
    }
    expect([faults, framer.pending.length]).toEqual([["over_limit"], 0]);
  }
});
