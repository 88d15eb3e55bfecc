import fc from "fast-check";
import { expect, test } from "vitest";
import { check, damaged, sentences } from "../../test/support/property.js";
import { parseJson } from "../json/parse.js";
import { stringifyJson } from "../json/stringify.js";
import { decodeJson, readTelemetry } from "./decode.js";
import { isPlainObject, plainReadings } from "./plain.js";

const LAST_PLAUSIBLE = Date.UTC(2200, 0, 1);
const report = (_code, problem) => expect.unreachable(problem);

/** Whether the short way took the payload. If so, the long way must agree, and have nothing to report. */
function agrees(payload, maxDepth = 32) {
  const short = plainReadings(payload, maxDepth);
  if (!short) return false;
  const limits = { maxPayloadBytes: Infinity, maxDepth, maxPoints: Infinity };
  const options = { limits, castNumericStrings: false, notify: report };
  const upload =
    typeof payload === "string"
      ? parseJson(payload, { maxDepth, onCleaned: report, onDuplicateKey: report })
      : decodeJson(payload, options);
  expect(short).toEqual(
    readTelemetry(upload, LAST_PLAUSIBLE, options).map(({ ts, values }) => ({
      ts,
      values: stringifyJson(values),
      points: Object.keys(values).length,
    })),
  );
  return true;
}

const escapes = String.raw`\" \\ \/ \n \b \' \x \u0061 \u0022 \u005C \u000a \u001F \u0000 \u007f \u00b0 \u2028 \ud83d\ude00 \ud83d \ude00 \ufffd \u00g0`;
const payloads = sentences("<gap><payload><gap>", {
  payload: ["<reading>", "<reading>", "<reading>", "[<reading>]", "[<reading>,<gap><reading><gap>]"],
  reading: [
    "<object>",
    "<object>",
    '{"ts":<gap><time>,<gap>"values"<gap>:<object>}',
    '{"values":<object>,"ts":<time><gap>}',
  ],
  time: ["1700000000000", "1700000000000", "1.7e12", "1700000000", "1700000000000.5", "<value>"],
  object: ["{<member>}", "{<member>,<member>}", "{<member>,<member>,<member>}"],
  member: ['<gap>"<key>"<gap>:<gap><value><gap>'],
  key: [..."abcdefghij".split(""), "<text>", "k<text>", "ts", "values", "__proto__", "7", "1a", "\\u0031"],
  value: [
    "1",
    "<number>",
    '"<text>"',
    "true",
    "false",
    "null",
    "<object>",
    "{<gap>}",
    "[]",
    "[<value>,<value>]",
  ],
  number: ["0", "-0", "-12", "25.70", "42.00", "1e3", "1E-7", "1e999", "9007199254740993"],
  text: ["", "a", ": ,}", "é", "😀", "\ud83d", "<escape>", "<escape><text>", "<text><text>"],
  escape: escapes.split(" "),
  gap: ["", "", "", " ", "\r\n\t"],
});

test("the short way gives what the full decoder would, from bytes and from text", () => {
  const pieces = fc.constantFrom(...'{}[]",:\\ 0.-en/#\0\n\xff\xc3'.split(""));
  let taken = 0;
  check(
    fc.property(
      fc.oneof(payloads, damaged(payloads, pieces)),
      fc.constantFrom(1, 2, 3, 32, 32),
      (text, depth) => {
        for (const payload of [text, Buffer.from(text), Buffer.from(text, "latin1")])
          if (agrees(payload, depth)) taken++;
      },
    ),
    4000,
  );
  expect(taken).toBeGreaterThan(1000);
});

test("every number is written as the full decoder would write it", () => {
  const digits = (maxLength) =>
    fc.string({ unit: fc.constantFrom(..."000159".split("")), maxLength, size: "max" });
  const number = fc.tuple(
    fc.constantFrom("", "-"),
    fc.oneof(fc.constant("0"), digits(4), digits(24)),
    fc.oneof(
      fc.constant(""),
      digits(9).map((fraction) => `.${fraction}`),
      digits(24).map((fraction) => `.${fraction}`),
    ),
    fc.constantFrom("", "", "", "", "e5", "E+20", "e-9", "e"),
    fc.constantFrom("", " "),
  );
  let taken = 0;
  check(
    fc.property(number, (parts) => {
      if (agrees(`{"a":${parts.join("")}}`)) taken++;
    }),
    4000,
  );
  expect(taken).toBeGreaterThan(1000);
});

const withKeys = (count) => `{${Array.from({ length: count }, (_, at) => `"k${at}":1`).join()}}`;

test.each([
  ["a flat object", '{"temperature":21.5,"on":true,"mode":"eco: 1","n":-3,"whole":42.0}', true],
  ["spaces, nesting and escapes", '{ "a": { "b": [1, null], "a": "\\"4\\u00b0\\"\\n" } }\n', true],
  ["nulls", '{"a":null,"b":25.70,"c":null}', true],
  [
    "a list with times",
    '[{"ts": 1700000000000, "values": {"a": 1}}, {"values": {"a": 2}, "ts": 1700000000001}]',
    true,
  ],
  ["the longest key", `{"${"k".repeat(255)}":1}`, true],
  ["a longer key", `{"${"k".repeat(256)}":1}`, false],
  ["many keys", withKeys(256), true],
  ["more keys", withKeys(257), false],
  ["numbers that grow", `{"a":[${Array(13_000).fill("1e20").join()}]}`, true],
  ["a text that is longer in bytes", `{"a":"${"é".repeat(40_000)}"}`, false],
  ["deep nesting", `{"a":${"[".repeat(20_000)}`, false],
  ["a repeated key", '{"a":{"b":1,"\\u0062":3}}', false],
  ["no values", '{"a":null}', false],
])("%s", (_, json, isPlain) => {
  expect([agrees(json), agrees(Buffer.from(json))]).toEqual([isPlain, isPlain]);
});

test("isPlainObject holds only for a flat object in its stored form", () => {
  const texts = ['{"a":1.5,"b":"x"}', '{"a": 1}', '{"a":{"b":1}}', '[{"a":1}]', '{"a":1,"a":2}', "a"];
  expect(texts.filter(isPlainObject)).toEqual([texts[0]]);
});
