import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { TELEMETRY } from "../support/raw-mqtt.js";

const gateway = await startGateway();
const { api } = gateway;

const utf16 = (text) => Buffer.from(text, "utf16le");

/** Each gives "ok" or the cause of a refusal. */
const senders = {
  async http(device, payload) {
    const { status, body } = await gateway.upload(device, payload);
    return status === 200 ? "ok" : `${status} ${body.message}`;
  },
  async mqtt(device, payload) {
    const client = await gateway.connect(device, { protocolVersion: 5 });
    let ack;
    client.on("packetreceive", (packet) => (ack = packet));
    await client.publishAsync(TELEMETRY, payload, { qos: 1 }).catch(() => {});
    return ack.reasonCode === 0 ? "ok" : `0x${ack.reasonCode.toString(16)} ${ack.properties.reasonString}`;
  },
};

/** A marker behind the payloads shows when all that came before it, diagnostics too, is stored. */
async function settled(device) {
  await gateway.upload(device, { marker: 1, "": 0 }, "attributes");
  const isMarker = ({ payload }) => payload?.includes("marker");
  await until(
    async () => (await api.attributes(device)).marker && (await api.diagnostics(device)).some(isMarker),
  );
  const series = await api.get(`${device.data}/values/timeseries`);
  return {
    values: Object.fromEntries(Object.entries(series).map(([key, [{ value }]]) => [key, value])),
    diagnostics: (await api.diagnostics(device)).filter((diagnostic) => !isMarker(diagnostic)),
  };
}

describe.each(Object.keys(senders))("over %s", (transport) => {
  const send = senders[transport];

  test.each([
    ["bare words", "{temp:21,mode:eco}", { temp: "21", mode: "eco" }, []],
    ["single quotes and a trailing comma", "{'temp':21,}", { temp: "21" }, []],
    ["a byte-order mark and padding", '\ufeff{"temp":21}\0\0\r\n', { temp: "21" }, []],
    ["UTF-16 with a mark", utf16('\ufeff{"unit":"°C"}'), { unit: "°C" }, []],
    ["UTF-16 without one", utf16('{"unit":"°C"}'), { unit: "°C" }, []],
    ["big-endian UTF-16", utf16('{"unit":"°C"}').swap16(), { unit: "°C" }, []],
    ["Windows-1252", Buffer.from('{"unit":"\xb0C \x80"}', "latin1"), { unit: "°C €" }, ["not_utf8"]],
    [
      "NUL and half a surrogate",
      '{"a\\u0000":"x\\u0000y","b":["\\ud800"]}',
      { a: "xy", b: '["\ufffd"]' },
      ["text_cleaned"],
    ],
    [
      "what COPY and SQL treat specially",
      JSON.stringify({ "a'\\\t\"{,": "\\N\n\\.\n'; --" }),
      { "a'\\\t\"{,": "\\N\n\\.\n'; --" },
      [],
    ],
    [
      "64-bit integers",
      '{"a":9223372036854775807,"b":[-9007199254740993]}',
      { a: "9223372036854775807", b: "[-9007199254740993]" },
      [],
    ],
    ["numeric strings", '{"a":"007","b":"25.70"}', { a: "007", b: "25.70" }, []],
    ["null", '{"a":null,"b":1}', { b: "1" }, []],
    [
      "NaN and Infinity",
      '{"a":NaN,"b":-Infinity,"c":nan,"d":1e999,"e":1,"f":[inf]}',
      { e: "1", f: "[null]" },
      ["not_finite"],
    ],
    ["an empty object", "{}", {}, []],
    ["an empty array", "[]", {}, []],
    [
      "a key that is too long",
      JSON.stringify({ ["k".repeat(256)]: 1, ["é".repeat(255)]: 2 }),
      { ["é".repeat(255)]: "2" },
      ["key_skipped"],
    ],
    ["a key twice", '{"a":1,"a":2}', { a: "2" }, ["duplicate_key"]],
    ["values without ts", '{"values":{"t":4.5}}', { values: '{"t":4.5}' }, ["ts_missing"]],
    ["a reading named values", '{"values":[4,5]}', { values: "[4,5]" }, []],
    ["ts without values", '{"ts":5,"a":1}', { ts: "5", a: "1" }, []],
    [
      "keys beside values",
      '{"ts":1700000000000,"values":{"a":1},"b":2}',
      { a: "1", b: "2" },
      ["keys_beside_values"],
    ],
    ["an uptime as ts", '{"ts":123456,"values":{"a":1}}', { a: "1" }, ["ts_implausible"]],
    ["the quotes that cmd leaves", "'{a:1}'", { a: "1" }, []],
    [
      "one stray byte in UTF-8",
      Buffer.concat([Buffer.from('{"a":"Grüße '), Buffer.from([0xb0]), Buffer.from('"}')]),
      { a: "Grüße °" },
      ["not_utf8"],
    ],
    ["ts in seconds", '{"ts":1700000000,"values":{"a":1}}', { a: "1" }, ["ts_scaled"]],
    [
      "one bad element among good ones",
      '[{"a":1},7,{"ts":"soon","values":{"b":1}}]',
      { a: "1" },
      ["reading_skipped"],
    ],
  ])("%s", async (_name, payload, values, codes) => {
    const device = await api.createDevice();
    expect(await send(device, payload)).toBe("ok");
    const stored = await settled(device);
    expect(stored.values).toEqual(values);
    expect(stored.diagnostics.map(({ code }) => code)).toEqual(codes);
  });

  test.each([
    ['{"temp":', /^(400|0x99) .*expected a value/],
    ["", /^(400|0x99) .*empty/],
    ["25", /^(400|0x99) Expected a JSON object/],
    ['{"ts":"2026-01-31T12:00:00","values":{"a":1}}', /^(400|0x99) .*with a zone/],
    ['{"ts":1,"values":[1]}', /^(400|0x99) .*"values"/],
  ])("%j is refused, and kept in the diagnostic", async (payload, answer) => {
    const device = await api.createDevice();
    expect(await send(device, payload)).toMatch(answer);
    expect(await settled(device)).toEqual({
      values: {},
      diagnostics: [
        { ts: expect.any(Number), code: "bad_payload", message: expect.any(String), transport, payload },
      ],
    });
  });

  test("the limits on depth and points hold to the last one, and are named", async () => {
    const device = await api.createDevice();
    const nested = (levels) => `{"a":${"[".repeat(levels - 1)}${"]".repeat(levels - 1)}}`;
    const points = (count) =>
      JSON.stringify(Array.from({ length: count }, (_, n) => ({ ts: n, values: { n } })));
    expect(await send(device, nested(64))).toBe("ok");
    expect(await send(device, nested(65))).toMatch(/^(413|0x97) .*64 levels/);
    expect(await send(device, points(10_001))).toMatch(/^(413|0x97) .*10000 points/);
    expect(await send(device, points(10_000))).toBe("ok");
    await expect.poll(async () => (await api.history(device, "n")).length).toBe(10_000);
  });

  test("a payload may have 1 MiB and no more", async () => {
    const device = await api.createDevice();
    const sized = (bytes) => `{"a":"${"x".repeat(bytes - 8)}"}`;
    expect(await send(device, sized(2 ** 20 + 1))).toMatch(/^(413|0x97) .*limit of 1048576 bytes/);
    expect(await send(device, sized(2 ** 20))).toBe("ok");
    const { values, diagnostics } = await settled(device);
    expect(values.a).toHaveLength(2 ** 20 - 8);
    expect(diagnostics).toMatchObject([{ code: "over_limit" }]);
  });
});

test.each([
  undefined,
  "text/plain",
  "application/x-www-form-urlencoded",
  "json",
  "multipart/form-data; boundary=x",
])("Content-Type %s makes no difference", async (type) => {
  const device = await api.createDevice();
  const url = `${gateway.url}/api/v1/${device.token}/telemetry`;
  const response = await fetch(url, {
    method: "POST",
    headers: type ? { "content-type": type } : {},
    body: Buffer.from('{"a":"1+1%20"}'),
  });
  expect(response.status).toBe(200);
  await expect.poll(() => api.latest(device)).toEqual({ a: "1+1%20" });
});

test("HTTP refuses a wrong token, and keeps the exact bytes of a binary payload", async () => {
  expect(await gateway.upload({ token: "wrong%00" }, {})).toMatchObject({
    status: 401,
    body: { errorCode: 10 },
  });
  const [device, payload] = [await api.createDevice(), gzipSync("{}")];
  expect((await gateway.upload(device, payload)).body.message).toMatch(/gzip/);
  await expect
    .poll(() => api.diagnostics(device))
    .toMatchObject([{ payloadBase64: payload.toString("base64") }]);
});

test("an older point goes to history only, and the last write for a time wins", async () => {
  const device = await api.createDevice();
  for (const [ts, a] of [
    [2000, "first"],
    [1000, "late"],
    [2000, "rewritten"],
  ])
    await gateway.upload(device, { ts, values: { a } });
  await gateway.upload(device, { ts: 1500, values: { a: "last" } });
  await expect
    .poll(() => api.history(device, "a"))
    .toEqual([
      { ts: 1000, value: "late" },
      { ts: 1500, value: "last" },
      { ts: 2000, value: "rewritten" },
    ]);
  expect(await api.latest(device)).toEqual({ a: "rewritten" });
});

test("a clock in the future freezes nothing", async () => {
  const device = await api.createDevice();
  const future = Date.now() + 365 * 86_400_000;
  const client = await gateway.connect(device);
  client.publish(TELEMETRY, JSON.stringify({ ts: future, values: { a: "future", b: "future" } }));
  await client.publishAsync(TELEMETRY, '{"a":"now"}', { qos: 1 });
  await expect.poll(() => api.latest(device)).toEqual({ a: "now", b: "future" });
  expect((await api.history(device, "a")).at(-1)).toEqual({ ts: future, value: "future" });
  await expect.poll(() => api.diagnostics(device)).toMatchObject([{ code: "ts_in_future" }]);
});

test("a burst without times overwrites nothing", async () => {
  const device = await api.createDevice();
  const numbers = Array.from({ length: 3000 }, (_, n) => n);
  await gateway.upload(
    device,
    numbers.slice(0, 2000).map((n) => ({ n })),
  );
  const client = await gateway.connect(device);
  for (const n of numbers.slice(2000)) client.publish(TELEMETRY, `{"n":${n}}`);
  await expect.poll(async () => (await api.history(device, "n")).map(({ value }) => value)).toEqual(numbers);
});

test("a profile switch casts numeric strings, also on a connection that is already open", async () => {
  const profile = await api.post("/api/deviceProfile", { name: "casting" });
  const device = await api.createDevice({ deviceProfileId: profile.id });
  const client = await gateway.connect(device);
  const sendAndRead = async () => {
    await client.publishAsync(TELEMETRY, '{"a":"007","b":"25.70","c":"1e3"}', { qos: 1 });
    return api.latest(device);
  };
  await expect.poll(sendAndRead).toEqual({ a: "007", b: "25.70", c: "1e3" });
  await api.post("/api/deviceProfile", {
    ...profile,
    profileData: { configuration: { castNumericStrings: true } },
  });
  await expect.poll(sendAndRead).toEqual({ a: 7, b: 25.7, c: "1e3" });
});

test("a flood of bad payloads is limited, and hides no other diagnostic", async () => {
  const device = await api.createDevice();
  const client = await gateway.connect(device);
  for (let n = 0; n < 500; n++) client.publish(TELEMETRY, "junk");
  client.publish("no/such/topic", "{}");
  await expect.poll(() => api.diagnostics(device, "unknown_topic")).toHaveLength(1);
  const kept = (await api.diagnostics(device, "bad_payload")).length;
  expect(kept).toBeGreaterThanOrEqual(30);
  expect(kept).toBeLessThanOrEqual(50);
});

test("no token or password reaches the log", async () => {
  const noisy = await startGateway({ env: { TIDEGATE_LOG_LEVEL: "debug" } });
  const device = await noisy.api.createDevice();
  await noisy.upload(device, "junk");
  await noisy.upload(device, {}, "nowhere");
  await noisy.api.call("POST", `/api/device?accessToken=${device.token}`, { name: "twin" });
  await noisy.connect({ token: `${device.token}x` }).catch(() => {});
  const { stderr } = await noisy.stop();
  expect(stderr).toContain("an MQTT connection was refused");
  for (const secret of [
    device.token,
    noisy.env.TIDEGATE_ADMIN_PASSWORD,
    new URL(noisy.databaseUrl).password,
  ]) {
    expect(stderr).not.toContain(secret);
  }
});
