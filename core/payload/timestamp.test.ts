import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../test/support/property.js";
import { parseJson } from "../json/parse.js";
import { readTimestamp } from "./timestamp.js";

function read(json) {
  const notices = [];
  return { ms: readTimestamp(parseJson(json), (code) => notices.push(code)), notices };
}

test("every spelling of a plausible time gives that time", () => {
  check(
    fc.property(fc.integer({ min: Date.UTC(2000, 0), max: Date.UTC(2199, 0) }), (ms) => {
      for (const same of [`${ms}`, `"${ms}"`, `${ms}.75`, JSON.stringify(new Date(ms))]) {
        expect(read(same)).toEqual({ ms, notices: [] });
      }
      for (const scaled of [`${ms / 1000}`, `${ms}999`, `${ms}999999`, `"${ms}999999"`]) {
        expect(read(scaled)).toEqual({ ms, notices: ["ts_scaled"] });
      }
    }),
  );
});

test.each([
  ['"2026-01-31T14:00:00+02:00"', Date.UTC(2026, 0, 31, 12)],
  ['"2026-01-31 06:30:00,5-0530"', Date.UTC(2026, 0, 31, 12, 0, 0, 500)],
  ["1000", 1000],
  ["0", 0],
])("%s", (json, ms) => {
  expect(read(json)).toEqual({ ms, notices: [] });
});

test.each([
  '"2026-01-31T12:00:00"',
  '"2026-02-30T12:00:00Z"',
  '"01/02/2026"',
  '""',
  "true",
  "{}",
  "1e300",
  "NaN",
])("%s is refused", (json) => {
  expect(() => read(json)).toThrow(/is not a time/);
});
