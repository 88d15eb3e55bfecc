import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../../test/support/property.js";
import { latestOf } from "./readings.js";

const value = fc.constantFrom(1, 22, '","a":', { a: 1, b: [2, 3] }, "\\");
const values = fc.dictionary(fc.constantFrom("a", "ab", 'a"', "b"), value, { maxKeys: 2 });
const reading = fc.record({
  ts: fc.nat(2),
  rankTs: fc.nat(2),
  data: values.map((one) => JSON.stringify(one)),
});

test("each key's latest value is from the last of its highest readings", () => {
  check(
    fc.property(fc.array(reading), (readings) => {
      const expected = new Map();
      for (const reading of readings.toSorted((a, b) => a.rankTs - b.rankTs || a.ts - b.ts))
        for (const [key, value] of Object.entries(JSON.parse(reading.data)))
          expected.set(key, { reading, text: JSON.stringify(value) });
      expect(latestOf(readings)).toEqual(expected);
    }),
    2000,
  );
});
