import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeJson } from "../../core/payload/decode.js";
import { check } from "../../test/support/property.js";
import { plainUpload, telemetryUpload } from "./uploads.js";

const NOW = 1_800_000_000_000;

const values = fc.constantFrom('{"a":1}', '{"a":1.5,"ts":2}', '{"values":1}', '{"a":{"b":1}}', "{}", "1");
const time = fc.oneof(
  fc.integer({ min: NOW + 299_998, max: NOW + 300_002 }),
  fc.constantFrom(NOW, NOW / 1000, NOW * 1000, 1e12, 1e12 - 1, 9e12, `0${NOW}`, `"${NOW}"`, `${NOW}.5`),
);
const reading = fc.oneof(
  values,
  fc
    .tuple(time, values, fc.constantFrom("}", "}", "}", ',"b":1}', "}\n", "}}"))
    .map(([ts, inside, end]) => `{"ts":${ts},"values":${inside}${end}`),
);
const payload = fc.oneof(
  reading,
  fc.array(reading, { maxLength: 2 }).map((list) => `[${list.join(", ")}]`),
);
const limit = (...choices) => fc.constantFrom(...choices);
const limits = fc.record({
  maxPayloadBytes: limit(5, 999),
  maxDepth: limit(1, 2, 3),
  maxPoints: limit(1, 2),
});

test("the short way gives what the long way would, and is never taken where that has something to say", () => {
  const times = new Set();
  check(
    fc.property(payload, limits, (text, limits) => {
      const options = { limits, castNumericStrings: false, notify: () => expect.unreachable() };
      const upload = plainUpload(Buffer.from(text), NOW, options);
      if (!upload) return;
      times.add(upload.messages[0].time);
      expect(upload).toEqual(telemetryUpload(decodeJson(Buffer.from(text), options), NOW, options));
    }),
    5000,
  );
  expect([...times]).toEqual(expect.arrayContaining(["new", NOW, NOW + 300_000]));
});
