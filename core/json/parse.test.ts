import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { GatewayError } from "../errors.js";
import { parseJson } from "./parse.js";
import { stringifyJson } from "./stringify.js";

const normalised = (text) => stringifyJson(parseJson(text));

test.each([
  ["{temp:21,mode:eco}", '{"temp":21,"mode":"eco"}'],
  ["{'a':'it\\'s', 'b': True,}", '{"a":"it\'s","b":true}'],
  ["{a=1; b=>2}", '{"a":1,"b":2}'],
  ["{“a”:“b”}", '{"a":"b"}'],
  ["[1,2,]", "[1,2]"],
  ["[+5,.5,-.5,5.,None,none,.,+]", '[5,0.5,-0.5,5.0,null,"none",".","+"]'],
  ["{a:1 // one\n, /* two */ b:2/*!*/ # three\n}", '{"a":1,"b":2}'],
  [
    "{at:12:30, url:http://host/x, colour:#ff0000, note:all good, code:007}",
    '{"at":"12:30","url":"http://host/x","colour":"#ff0000","note":"all good","code":"007"}',
  ],
  ["{ts:2026-01-31 12:00:00Z}", '{"ts":"2026-01-31 12:00:00Z"}'],
  ['{"path":"C:\\data"}', '{"path":"C:\\\\data"}'],
  ['{"__proto__":{"a":1}}', '{"__proto__":{"a":1}}'],
  ["[42.0,42.50,1e3,15e-1,-0,0.30000000000000004]", "[42.0,42.5,1000,1.5,0,0.30000000000000004]"],
  [
    "[9007199254740993,-9223372036854775808,18446744073709551615]",
    "[9007199254740993,-9223372036854775808,18446744073709551615]",
  ],
  ['{"a":1}\0\0 \r\n', '{"a":1}'],
])("%s", (text, expected) => {
  expect(normalised(text)).toBe(expected);
});

test.each([
  ["{a:1 b:2}", /comma or a quote missing/],
  ["{a:1 5:2}", /comma or a quote missing/],
  ["{a:1 'b'}", /comma or a quote missing/],
  ["{t:21,5}", /expected ":" after the key "5"/],
  ['{"a":1 "b":2}', /comma or a quote missing/],
  ['{"a":}', /expected a value at character 6/],
  ['{"a":"b', /closing quote/],
  ['{"a":1', /the text ends/],
  ['{"a":1}{"a":2}', /expected the end/],
  ["[1,,2]", /expected a value/],
])("%s is refused", (text, cause) => {
  expect(() => parseJson(text)).toThrow(cause);
});

test("nesting is allowed up to the limit and no further", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  expect(stringifyJson(parseJson(nested(64), { maxDepth: 64 }))).toBe(nested(64));
  expect(() => parseJson(nested(65), { maxDepth: 64 })).toThrow(/64 levels/);
  expect(() => parseJson("[".repeat(1e6))).toThrow(/levels/);
});

test("strict JSON reads as JSON.parse reads it", () => {
  const storable = fc.jsonValue({ stringUnit: "grapheme" });
  check(
    fc.property(storable, fc.constantFrom(0, 2), (value, indent) => {
      const text = JSON.stringify(value, null, indent);
      expect(JSON.parse(normalised(text))).toEqual(JSON.parse(text));
    }),
  );
});

test("decimals are rounded as Number rounds them, and 64-bit integers not at all", () => {
  const digits = fc.stringMatching(/^-?[1-9]\d{0,9}\.\d{1,12}$/);
  check(
    fc.property(digits, (text) => Number(parseJson(`[${text}]`)[0]) === Number(text)),
    3000,
  );
  check(fc.property(fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n), (n) => normalised(`[${n}]`) === `[${n}]`));
});

test("any text is refused with a cause, or read as something that stays the same when written and read again", () => {
  const pieces = [
    "{",
    "}",
    "[",
    "]",
    ":",
    ",",
    '"',
    "'",
    "\\",
    "\\u",
    "d800",
    "0000",
    "/",
    "*",
    "#",
    " ",
    "\n",
    "a",
    "1",
    ".0",
    "e9",
    "-",
    "NaN",
    "\0",
  ];
  check(
    fc.property(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14 }), (text) => {
      let written;
      try {
        written = normalised(text);
      } catch (error) {
        return error instanceof GatewayError;
      }
      JSON.parse(written);
      return normalised(written) === written;
    }),
    5000,
  );
});
