import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { LineReader, TOO_LONG } from "./lines.js";

test("lines come out the same however the bytes are split or joined, and a long one spares the next", () => {
  const short = fc.string({
    unit: fc.constantFrom("a", "é", " ", "{", "\r", "\0"),
    maxLength: 30,
    size: "max",
  });
  // Enough pieces for the reader to join them on the way.
  const long = fc.tuple(short, fc.nat(40)).map(([text, times]) => text.repeat(times));
  check(
    fc.property(
      fc.array(fc.oneof(short, short, long), { maxLength: 6 }),
      fc.oneof(fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 }), fc.constant([1])),
      fc.constantFrom(20, 600),
      fc.integer({ min: 1, max: 3 }),
      (lines, cuts, limit, piecesPerRead) => {
        const [stream, reader, read] = [Buffer.from([...lines, "last"].join("\n")), new LineReader(), []];
        for (let at = 0, piece = 0; at < stream.length; piece++) {
          reader.push(stream.subarray(at, (at += cuts[piece % cuts.length])));
          if (piece % piecesPerRead > 0 && at < stream.length) continue;
          const next = () => reader.next(limit, at >= stream.length);
          for (let found = next(); found; found = next())
            read.push(found === TOO_LONG ? found : String(found));
        }
        expect(read).toEqual(
          [...lines, "last"].map((text) =>
            Buffer.byteLength(text) > limit ? TOO_LONG : text.replace(/\r$/, ""),
          ),
        );
        expect(reader.isEmpty).toBe(true);
      },
    ),
    150,
  );
});
