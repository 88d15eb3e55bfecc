import fc from "fast-check";
import { expect, test } from "vitest";
import { check, damaged, outcomeOf, sentences, stretched } from "../../test/support/property.js";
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
  ["{a:21 \0}", '{"a":21}'],
  ['{"a":\u3000"b",\u2003"c":[1,\ufeff]}', '{"a":"b","c":[1]}'],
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

test("a bare value that is too long is refused by its limit", () => {
  expect(() => parseJson(`[${"1".repeat(70_000)} ]`)).toThrow(/character 2 .* limit of 65536/);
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
    1500,
  );
  check(fc.property(fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n), (n) => normalised(`[${n}]`) === `[${n}]`));
});

// «sloppy¦strict» is one thing written in two ways.
const documents = sentences("<gap><container><gap>", {
  container: ["[]", "{<members>}", "{<members>«,¦»<gap>}", "[<items>]", "[<items>«,¦»]", "{<gap>}"],
  members: ["<member>", "<member>«;¦,»<members>", "<member>,<members>"],
  member: ["<gap><key><colon><gap><value><gap>"],
  items: ["<value>", "<value><gap>,<gap><items>"],
  key: [
    '"k"',
    '«t¦"t"»',
    '«a b ¦"a b"»',
    `«'q'¦"q"»`,
    '«“é”¦"é"»',
    '«__proto__¦"__proto__"»',
    '«7¦"7"»',
    '""',
  ],
  colon: [":", "«=¦:»", "«=>¦:»"],
  gap: [
    "",
    "",
    "",
    " ",
    "\r\n",
    "« /* ] */¦»",
    "« // it's\n¦»",
    "«\xa0¦»",
    "« \0¦»",
    "«\u3000¦»",
    "«\ufeff¦»",
  ],
  value: ["1", "<number>", "<word>", '"<text>"', `«'¦"»<text>«'¦"»`, "<container>", "<container>"],
  number: [
    "0",
    "-<digits>",
    "<digits>.<digits>",
    "<digits>.0",
    "<digits>e-<digits>",
    "«+¦»<digits>",
    "«¦0».5",
  ],
  digits: ["7", "10", "<digits><digits>", "<digits>000000", "9007199254740993"],
  word: ["null", "true", "«False¦false»", "«None¦null»", '«¦"»<bare>«¦"»'],
  bare: ["eco", "all good", "007", "12:30", "http://h/x", "1.2.3", "2026-01-31 12:00:00Z", "it's"],
  text: [
    "",
    "<text><text>",
    "é😀",
    "\\n",
    '\\"',
    "\\\\",
    "\\u00e9",
    "\\ud83d\\ude00",
    "}, //",
    "«\\d¦\\\\d»",
  ],
});
const sloppy = (text) => text.replace(/«([^¦]*)¦[^»]*»/g, "$1");
const strict = (text) => text.replace(/«[^¦]*¦([^»]*)»/g, "$1");
const pieces = fc.constantFrom(
  ..."{}[]:,\"'\\/*# \na1-\0\ud800".split(""),
  "\\u",
  "\\ud800",
  "\\u0000",
  ".0",
  "e9",
  "NaN",
);
const damagedTexts = damaged(fc.oneof(documents.map(sloppy), documents.map(strict)), pieces);

test("sloppy JSON reads as its strict twin", () => {
  check(fc.property(documents, (text) => normalised(sloppy(text)) === normalised(strict(text))));
});

function strictReading(text) {
  try {
    return JSON.stringify(JSON.parse(text));
  } catch {
    return undefined;
  }
}

function expectReadOrRefused(text) {
  const value = outcomeOf(() => parseJson(text));
  const reading = strictReading(text);
  if (value instanceof GatewayError) {
    if (value.code !== "over_limit") expect(reading).toBeUndefined();
    return;
  }
  // Only text that PostgreSQL cannot hold may differ.
  if (reading && !/\\u(0000|d[89a-f])/.test(reading)) expect(JSON.stringify(value)).toBe(reading);
  const written = stringifyJson(value);
  expect(strictReading(written)).toBeDefined();
  expect(normalised(written)).toBe(written);
}

test("damaged JSON is refused, or read as JSON.parse would and the same when written and read again", () => {
  check(fc.property(damagedTexts, expectReadOrRefused), 600);
});

test("so is a long text of one repeated piece", () => {
  check(fc.property(stretched(damagedTexts, 100_000), expectReadOrRefused), 5);
});
