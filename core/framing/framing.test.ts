import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { createFramer, lines } from "./framing.js";

/** Beside a frame: a line's two CRs and most of a separator, or the longest header of these tests. */
const SPARE_BYTES = 11;

/** The frames of a stream that arrives in pieces of these sizes. */
function framesOf(framing, stream, sizes) {
  const [framer, frames] = [createFramer(framing), []];
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    framer.push(stream.subarray(at, (at += sizes[turn % sizes.length])));
    for (let frame; (frame = framer.next());) frames.push(frame);
    if (framer.pending.length > framing.maxLength + SPARE_BYTES) throw new Error("Too much is held.");
  }
  return frames;
}

/** As text; a fault is shown by its code. */
const read = (framing, stream, sizes = [stream.length]) =>
  framesOf(framing, stream, sizes).map(({ bytes, problem }) => problem?.code ?? bytes.toString("latin1"));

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

test("any bytes, under any framing, give the same frames and faults however they arrive, and few are held", () => {
  const maxLength = fc.integer({ min: 1, max: 12 });
  const framings = fc.oneof(
    fc.record({
      kind: fc.constant("separated"),
      maxLength,
      separator: fc.constantFrom("\n", "\r\n", "\0", "aa", "a\0a").map(latin1),
      strips: fc.boolean(),
    }),
    fc.record({ kind: fc.constant("json"), maxLength }),
    fc.record({
      kind: fc.constant("length"),
      maxLength,
      offset: fc.nat(2),
      size: fc.constantFrom(1, 1, 2, 4, 8),
      adjustment: fc.integer({ min: -6, max: 3 }),
      strip: fc.nat(5),
      isLittleEndian: fc.boolean(),
    }),
  );
  const texts = fc.oneof(
    ...[`{}["'\\\r\na, `, "aa\0\r\n", "\0\0\0\0\x01\x03\x09"].map((characters) =>
      textOf(characters, { maxLength: 80 }),
    ),
  );
  check(
    fc.property(framings, texts, sizes, (framing, text, pieces) => {
      // An unfinished frame may be found too long sooner or later.
      const stream = Buffer.concat([latin1(text), framing.separator ?? latin1("\n")]);
      const [whole, cut] = [[stream.length], pieces].map((each) =>
        framesOf(framing, stream, each).map(({ bytes, problem }) => [
          bytes.toString("hex"),
          problem?.message,
        ]),
      );
      expect(cut).toEqual(whole);
    }),
    700,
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

test("JSON finds single-quoted text wherever the parser does", () => {
  const values = ["{a=1;'}'=2}", "{a=>'}'}"];
  expect(read({ kind: "json", maxLength: 99 }, latin1(values.join("")))).toEqual(values);
});

test("a frame that is over the limit and shorter than its header costs only the header", () => {
  const framing = { ...field, maxLength: 2, size: 4, adjustment: -4, strip: 0 };
  expect(read(framing, latin1("\0\0\0\x03".repeat(3)))).toEqual(Array(3).fill("over_limit"));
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
