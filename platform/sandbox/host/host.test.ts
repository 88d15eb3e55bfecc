import fc from "fast-check";
import { expect, test } from "vitest";
import { check } from "../../../test/support/property.js";
import { Sandbox } from "../sandbox.js";
import { formatByPattern } from "./format-date.js";
import { parseByPattern } from "./parse-date.js";

const sandbox = new Sandbox({ timeoutMs: 10_000 });
const compile = (source, options = {}) => sandbox.compile({ source, language: "js", ...options });
const DATE = "new Date(1710057845120)";

test.each([
  `${DATE}.toLocaleString("de-DE", {timeZone: "Asia/Tokyo"})`,
  `${DATE}.toLocaleDateString("en-GB", {timeZone: "Pacific/Honolulu", weekday: "long"})`,
  `${DATE}.toLocaleDateString("sv", {timeZone: "UTC", hour: "2-digit"})`,
  `${DATE}.toLocaleTimeString("en-US", {timeZone: "America/New_York", timeZoneName: "short"})`,
  `${DATE}.toLocaleString(["fr"], {timeZone: "UTC", dateStyle: "full"})`,
  `(1234567.891).toLocaleString("de", {maximumFractionDigits: 1})`,
  `["i".toLocaleUpperCase("tr"), "a10".localeCompare("a9", "en", {numeric: true})]`,
  `[atob("/wCA"), atob(" YQ "), btoa("\\xff\\0"), btoa("a"), btoa("abc")].map(escape)`,
])("%s gives what Node gives", async (source) => {
  // oxlint-disable-next-line no-eval -- the test's own text
  expect((await compile(`return ${source}`)).call([])).toEqual((0, eval)(source));
});

test("the defaults are en-US and UTC", async () => {
  expect((await compile(`return ${DATE}.toLocaleString()`)).call([])).toBe("3/10/2024, 8:04:05 AM");
});

test.each([
  [`${DATE}.toLocaleString("en", {timeZone: "Nowhere"})`, /"Nowhere" is not a time zone/],
  [`${DATE}.toLocaleString("xx")`, /not a known locale/],
  [`"a".repeat(2000).toLocaleUpperCase("tr")`, /over 1000 characters/],
  [`"a".repeat(1e6).toLocaleUpperCase("tr")`, /too long/],
  [`for (let i = 0; ; i++) (1).toLocaleString("en", {i})`, /100 different locales/],
  [`atob("a")`, /not Base64/],
  [`btoa("€")`, /up to U\+00FF/],
])("%s is refused", async (source, cause) => {
  const script = await compile(source);
  expect(() => script.call([])).toThrow(cause);
});

test("time spent in the host counts, and the script cannot catch its end", async () => {
  const script = await compile(`for (;;) try { ${DATE}.toLocaleString("de") } catch {}`, { timeoutMs: 50 });
  expect(() => script.call([])).toThrow(/time limit of 50 ms/);
});

test("the console is bounded, belongs to one call, and outlives a failure", async () => {
  const script = await compile(
    `console.warn("%s at", "cold", {t: 1}); for (let i = 0; i < msg; i++) console.log(i); if (!msg) throw 1`,
  );
  const [few, many] = [[], []];
  expect(() => script.call([0], few)).toThrow(/failed/);
  script.call([500], many);
  script.call([3]);
  expect(few).toEqual(['warn: cold at {"t":1}']);
  expect(many.slice(49)).toEqual(["48", "The console is full: later lines are left out."]);
});

test("a time written by a pattern is read back", () => {
  const property = fc.property(
    fc.integer({ min: 0, max: 4e12 }),
    fc.constantFrom("UTC", "Australia/Lord_Howe", "America/St_Johns", 19_800_000),
    fc.constantFrom("en-US", "uk", "ja"),
    fc.constantFrom("yyyyMMddHHmmssSSSXXX", "EEEE d MMMM y, h:m:s.SSS a Z", "uuuu-DDD'T'kk:mm[:ss.SSS] O"),
    (time, zone, locale, pattern) => {
      const text = formatByPattern({ time, nanos: 0, zone, locale }, pattern);
      expect(parseByPattern(text, pattern, { locale }), text).toEqual([time, 0]);
    },
  );
  check(property, 200);
});
