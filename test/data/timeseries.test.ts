import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway({ env: { TIDEGATE_COMPACT_AFTER_SECONDS: "1" } });
const { api } = gateway;

const save = (device, body, ttl = "") => api.post(`${device.data}/timeseries/ANY/${ttl}?scope=ANY`, body);
const points = (key, ...times) => times.map((ts) => ({ ts, values: { [key]: ts, other: 1 } }));
const times = async (device, key) => (await api.history(device, key)).map(({ ts }) => ts);
const compacted = () => expect.poll(() => gateway.sql("SELECT FROM telemetry_raw")).toEqual([]);

describe("saving", () => {
  test("keeps every type exact, also in chunks and in the SQL view", async () => {
    const device = await api.createDevice();
    const texts = ["42.0", "42", "-0.5", "9223372036854775807", "1e-7", '"007"', "true", '{"a":[1.0,"}"]}'];
    await save(device, `[${texts.map((text, ts) => `{"ts":${ts},"values":{"v":${text}}}`).join()}]`);
    const read = async () =>
      (
        await api.call(
          "GET",
          `${device.data}/values/timeseries?keys=v&startTs=0&endTs=99&orderBy=ASC&useStrictDataTypes=True`,
        )
      ).text;
    const expected = `{"v":[${texts.map((text, ts) => `{"ts":${ts},"value":${text}}`).join()}]}`;
    expect(await read()).toBe(expected);
    await compacted();
    expect(await read()).toBe(expected);
    const view = await gateway.sql(
      "SELECT value::text, number FROM telemetry WHERE entity_id = $1 ORDER BY ts",
      [device.id],
    );
    expect(view.map(({ value }) => value)).toEqual(texts);
    expect(view.map(({ number }) => number)).toEqual([42, 42, -0.5, 2 ** 63, 1e-7, 7, null, null]);
  });

  test.each(["{}", "[]", '{"a":null}', '{"a":1,"":2}', '[{"a":1},5]', '{"ts":"soon","values":{"a":1}}'])(
    "refuses %s whole",
    async (body) => {
      const device = await api.createDevice();
      expect((await api.call("POST", `${device.data}/timeseries/ANY`, body)).status).toBe(400);
      expect(await api.latest(device)).toEqual({});
    },
  );

  test("and deleting tell the rule chain", async () => {
    const device = await api.createDevice();
    await gateway.sql(
      `CREATE TABLE raised AS SELECT id, delivery FROM queue_inbox WITH NO DATA;
       CREATE RULE keep AS ON DELETE TO queue_inbox DO ALSO INSERT INTO raised VALUES (old.id, old.delivery)`,
    );
    await save(device, { ts: 5, values: { a: 1 } });
    await api.delete(`${device.data}/timeseries/delete?keys=a&startTs=0&endTs=9`);
    const raised =
      "SELECT delivery -> 'message' AS message FROM raised WHERE delivery::text LIKE '%TIMESERIES_%' || $1 || '%' ORDER BY id";
    await expect
      .poll(() => gateway.sql(raised, [device.id]))
      .toMatchObject([
        { message: { type: "TIMESERIES_UPDATED", data: '{"timeseries":[{"ts":5,"values":{"a":1}}]}' } },
        { message: { type: "TIMESERIES_DELETED", data: '{"timeseries":["a"],"startTs":0,"endTs":9}' } },
      ]);
  });
});

describe("deleting", () => {
  test.each([
    ["startTs=20&endTs=30", [10, 30], 30],
    ["startTs=20&endTs=31", [10], undefined],
    ["startTs=20&endTs=31&deleteLatest=False", [10], 30],
    ["startTs=20&endTs=31&rewriteLatestIfDeleted=True", [10], 10],
    ["deleteAllDataForKeys=true&rewriteLatestIfDeleted=true", [], undefined],
  ])("with %s", async (options, left, latest) => {
    const device = await api.createDevice();
    await save(device, points("a", 10, 20, 30));
    await api.delete(`${device.data}/timeseries/delete?keys=a&${options}`);
    expect(await times(device, "a")).toEqual(left);
    expect(await times(device, "other")).toEqual([10, 20, 30]);
    expect((await api.latest(device)).a).toBe(latest);
  });

  test.each(["startTs=0&endTs=1", "keys=a", "keys=a&startTs=2&endTs=1"])(
    "with only %s is refused",
    async (options) => {
      const device = await api.createDevice();
      expect((await api.call("DELETE", `${device.data}/timeseries/delete?${options}`)).status).toBe(400);
    },
  );

  test("a device takes its chunks along", async () => {
    const device = await api.createDevice();
    await save(device, points("a", 1));
    await compacted();
    const chunks = () => gateway.sql("SELECT FROM telemetry_chunk WHERE entity_id = $1", [device.id]);
    expect(await chunks()).toHaveLength(2);
    await api.delete(`/api/device/${device.id}`);
    await expect.poll(chunks).toEqual([]);
  });
});

test("the ends of a 64-bit integer mean no bound", async () => {
  const device = await api.createDevice();
  await save(device, points("a", 1, 2));
  const [least, most] = [-(2n ** 63n), 2n ** 63n - 1n];
  const range = `keys=a&startTs=${least}&endTs=${most}`;
  expect((await api.get(`${device.data}/values/timeseries?${range}&limit=${most}`)).a).toHaveLength(2);
  await api.delete(`${device.data}/timeseries/delete?${range}`);
  expect(await times(device, "a")).toEqual([]);
});

describe("calendar intervals", () => {
  const at = Date.parse;
  const range = `startTs=${at("2026-03-15T00:00Z")}&endTs=${at("2026-04-10T00:00Z")}`;
  const middle = (from, to) => (at(from) + at(to)) / 2;

  test.each([
    [
      "MONTH&timeZone=Europe/Berlin",
      [
        [middle("2026-03-15T00:00Z", "2026-03-31T22:00Z"), 3],
        [middle("2026-03-31T22:00Z", "2026-04-10T00:00Z"), 4],
      ],
    ],
    [
      // Summer time starts on the 29th, which has 23 hours.
      "DAY&timeZone=Europe/Berlin",
      [
        [middle("2026-03-27T23:00Z", "2026-03-28T23:00Z"), 1],
        [middle("2026-03-28T23:00Z", "2026-03-29T22:00Z"), 2],
        [middle("2026-03-31T22:00Z", "2026-04-01T22:00Z"), 4],
      ],
    ],
    [
      // Here the clock jumps at midnight, so that the 29th starts at 1:00.
      "DAY&timeZone=Asia/Beirut",
      [
        [middle("2026-03-27T22:00Z", "2026-03-28T22:00Z"), 1],
        [middle("2026-03-28T22:00Z", "2026-03-29T21:00Z"), 2],
        [middle("2026-03-31T21:00Z", "2026-04-01T21:00Z"), 4],
      ],
    ],
    ["QUARTER", [[middle("2026-03-15T00:00Z", "2026-04-01T00:00Z"), 7]]],
    [
      "WEEK&timeZone=GMT%2B2",
      [
        [middle("2026-03-21T22:00Z", "2026-03-28T22:00Z"), 1],
        [middle("2026-03-28T22:00Z", "2026-04-04T22:00Z"), 6],
      ],
    ],
    [
      "WEEK_ISO&timeZone=Europe/Berlin",
      [
        [middle("2026-03-22T23:00Z", "2026-03-29T22:00Z"), 3],
        [middle("2026-03-29T22:00Z", "2026-04-05T22:00Z"), 4],
      ],
    ],
  ])("%s", async (interval, buckets) => {
    const device = await api.createDevice();
    await save(
      device,
      ["2026-03-28T12:00Z", "2026-03-29T12:00Z", "2026-03-31T22:30Z"].map((ts, n) => ({
        ts,
        values: { a: 2 ** n },
      })),
    );
    const { a } = await api.get(
      `${device.data}/values/timeseries?keys=a&${range}&agg=SUM&intervalType=${interval}`,
    );
    expect(a).toEqual(buckets.map(([ts, sum]) => ({ ts, value: String(sum) })));
  });

  test.each([
    [`${range}&timeZone=Mars`, /"Mars" is not known/],
    ["startTs=0&endTs=9000000000000000", /more than 700/],
    ["startTs=2&endTs=1", /startTs \(2\) is after endTs \(1\)/],
  ])("with %s are refused", async (query, message) => {
    const device = await api.createDevice();
    const { body } = await api.call(
      "GET",
      `${device.data}/values/timeseries?keys=a&agg=SUM&intervalType=MONTH&${query}`,
    );
    expect(body).toMatchObject({ status: 400, message: expect.stringMatching(message) });
  });
});

describe("retention", () => {
  test("of the write wins over the profile's, and that over the tenant's", async ({ onTestFinished }) => {
    await api.put("/api/retention", { retentionDays: 100 });
    onTestFinished(() => api.put("/api/retention", { retentionDays: 0 }));
    expect(await api.get("/api/retention")).toEqual({ retentionDays: 100 });
    for (const retentionDays of [0, 10])
      await api.post("/api/deviceProfile", {
        name: `keeps ${retentionDays}`,
        profileData: { configuration: { retentionDays } },
      });
    for (const [type, ttl, days] of [
      ["default", 0, 100],
      ["keeps 10", 0, 10],
      ["keeps 10", 86_400, 1],
      ["keeps 0", 0, Infinity],
    ]) {
      const [device, before] = [await api.createDevice({ type }), Date.now()];
      await (ttl ? save(device, { a: 1 }, ttl) : gateway.upload(device, { a: 1 }));
      await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
      const [{ expires_at }] = await gateway.sql(
        "SELECT expires_at FROM telemetry_raw WHERE entity_id = $1 UNION SELECT expires_at FROM telemetry_chunk WHERE entity_id = $1",
        [device.id],
      );
      expect(expires_at).toBeGreaterThanOrEqual(
        Math.min(before + days * 86_400_000, Number.MAX_SAFE_INTEGER),
      );
      expect(expires_at).toBeLessThanOrEqual(Date.now() + days * 86_400_000 * 1.125);
    }
  });

  test("drops whole tables, and brings back no point that was written over", async () => {
    const device = await api.createDevice();
    await save(device, points("a", 1, 2));
    await compacted();
    const tables =
      "SELECT DISTINCT tableoid::regclass::text AS name FROM telemetry_chunk WHERE entity_id = $1 AND expires_at < 9e15";
    // On a slow machine a short TTL may run out before compaction comes.
    let found = [];
    for (let ttl = 3; found.length === 0 && ttl < 30; ttl *= 2) {
      await save(device, points("a", 2, 3), ttl);
      await compacted();
      found = await gateway.sql(tables, [device.id]);
    }
    await expect
      .poll(() => gateway.sql("SELECT to_regclass($1) AS left", [found[0].name]))
      .toEqual([{ left: null }]);
    expect(await times(device, "a")).toEqual([1]);
  });
});

test.each([
  ["agg=SUM&interval=86400000&timeZone=Europe/Berlin", /timeZone was ignored/],
  ["intervalType=DAY", /intervalType was ignored/],
  ["agg=SUM&intervalType=DAY&timeZone=Europe/Berlin", /^none$/],
])("a range warns of the calendar only where it has no effect: %s", async (query, warning) => {
  const { data } = await api.createDevice();
  const { headers } = await api.call("GET", `${data}/values/timeseries?keys=a&startTs=0&endTs=1000&${query}`);
  expect(headers.get("x-tidegate-warnings") ?? "none").toMatch(warning);
});
