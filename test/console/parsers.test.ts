import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson, stringifyJson } from "../../console/api/json.js";
import { readHead } from "../../console/entities/csv-head.js";
import { check } from "../support/property.js";

test("the console's JSON keeps 64-bit integers, and leaves digits in strings alone", () => {
  const large = fc.bigInt(2n ** 53n, 2n ** 63n).chain((n) => fc.constantFrom(n, -n));
  const text = fc.tuple(fc.string(), large).map(([start, digits]) => `${start}\\"${digits}`);
  const double = fc.double({ min: 1e-9, max: 1e9, noNaN: true });
  check(
    fc.property(
      fc.array(fc.oneof(large, text, double, fc.record({ large, text }, { noNullPrototype: true }))),
      (value) => {
        expect(parseJson(stringifyJson(value))).toEqual(value);
      },
    ),
  );
  expect(stringifyJson({ n: 9007199254740993n })).toBe('{"n":9007199254740993}');
});

test.each(["sep=;\n", "Pumps, hall 2;;\n;;\n", "Date:;today\n"])("the header is found below %j", (title) => {
  expect(readHead(`${title}Name;floor\npump;2\n`)).toEqual({
    delimiter: ";",
    header: ["Name", "floor"],
    sample: ["pump", "2"],
  });
});

test("the head of a CSV file is read whatever its delimiter and quoting", () => {
  const cell = fc
    .string({ unit: fc.constantFrom("a", "é", '"', ",", ";", "\n", " ") })
    .map((text) => `x${text}x`);
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  check(
    fc.property(
      fc.array(cell, { minLength: 2 }),
      fc.constantFrom(",", ";", "\t", "|"),
      (sample, delimiter) => {
        const header = sample.map((_, index) => `column ${index}`);
        const file = `\r\n${header.join(delimiter)}\r\n${sample.map(quoted).join(delimiter)}\r\nmore`;
        expect(readHead(file)).toEqual({ delimiter, header, sample });
      },
    ),
  );
});
