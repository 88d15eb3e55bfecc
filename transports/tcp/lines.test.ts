import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { LineReader, TOO_LONG } from "./lines.js";

test("lines come out the same however the bytes are split or joined, and a long one spares the next", () => {
  const line = fc.string({ unit: fc.constantFrom("a", "é", " ", "{"), maxLength: 30, size: "max" });
  check(
    fc.property(
      fc.array(line),
      fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 }),
      (lines, cuts) => {
        const [stream, reader, read] = [Buffer.from([...lines, "last"].join("\n")), new LineReader(), []];
        for (let at = 0, piece = 0; at < stream.length; piece++) {
          reader.push(stream.subarray(at, (at += cuts[piece % cuts.length])));
          const next = () => reader.next(20, at >= stream.length);
          for (let found = next(); found; found = next())
            read.push(found === TOO_LONG ? found : String(found));
        }
        expect(read).toEqual(
          [...lines, "last"].map((text) => (Buffer.byteLength(text) > 20 ? TOO_LONG : text)),
        );
      },
    ),
  );
});
