import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { parseJson } from "../json/parse.js";
import { stringifyJson } from "../json/stringify.js";
import { countKeys, isPlainObject } from "./plain.js";
import { storableValues } from "./values.js";

const textOf = (characters, maxLength) => fc.string({ unit: fc.constantFrom(...characters), maxLength });
const digits = (most) => textOf("00019", most);
const number = fc
  .tuple(fc.constantFrom("", "-"), digits(18), fc.option(digits(8)))
  .map(([sign, whole, fraction]) => `${sign}${whole}${fraction === null ? "" : `.${fraction}`}`);
const text = textOf('aaaabb1 :,}"\\é\0', 3).map((content) => `"${content}"`);
const member = fc.tuple(text, fc.oneof(number, text, fc.constantFrom("true", "false", "null", "1e3", "{}")));
const object = fc
  .tuple(fc.array(member, { maxLength: 3 }), fc.constantFrom("}", "}", "}", ",}", "", ",", "}\n", "}}"))
  .map(([members, end]) => `{${members.map((pair) => pair.join(":")).join()}${end}`);

test("a plain object is what the full decoder would make of it, with nothing to report", () => {
  let plain = 0;
  const report = () => expect.unreachable();
  check(
    fc.property(object, (json) => {
      if (!isPlainObject(json)) return;
      plain++;
      const values = storableValues(
        parseJson(json, { onCleaned: report, onDuplicateKey: report }),
        false,
        report,
      );
      expect(stringifyJson(values)).toBe(json);
      expect(countKeys(json)).toBe(Object.keys(values).length);
    }),
    10_000,
  );
  expect(plain).toBeGreaterThan(50);
});

test.each([
  ['{"temperature":21.5,"on":true,"mode":"eco: 1","n":-3,"whole":42.0,"zero":0}', true],
  [`{"${"k".repeat(250)}":1}`, true],
  [`{"${"k".repeat(256)}":1}`, false],
  ['{"a":1,"b":2,"a":3}', false],
  ['{"a":25.70}', false],
  ['{"a":-0}', false],
  ['{"a":0.0000001}', false],
  ['{"a":9007199254740993}', false],
  ["{}", false],
])("%s: %s", (json, isPlain) => expect(isPlainObject(json)).toBe(isPlain));
