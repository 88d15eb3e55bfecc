import { expect, test } from "vitest";
import { packChunks } from "../../services/data/telemetry/chunk.js";
import { forEachPoint } from "../../services/data/telemetry/pages.js";
import { slicesOf } from "../../services/data/telemetry/slices.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";

const gateway = await startGateway({ env: { TIDEGATE_MAX_KEYS: "3" } });
const { api } = gateway;

async function lettersOf(device) {
  const { data } = await api.get("/api/dead-letters?pageSize=100&page=0");
  return data.filter(({ message }) => message.metadata.deviceName === device.name).toReversed();
}

const pointsOf = async (device) =>
  (await gateway.sql("SELECT ts, key FROM telemetry WHERE entity_id = $1 ORDER BY 1, 2", [device.id])).map(
    ({ ts, key }) => `${ts} ${key}`,
  );

test("new keys over the limit become dead letters, the rest is stored, and a replay stores them", async () => {
  const device = await api.createDevice();
  await gateway.upload(device, { ts: 1, values: { a: 1, b: 1 } });
  await expect.poll(() => api.latest(device)).toEqual({ a: 1, b: 1 });
  // The first is found out after it is written, and the second before.
  await gateway.upload(device, '{"ts":2,"values":{"z":2,"a":2,"c\\"":42.0}}');
  await expect.poll(() => lettersOf(device)).toHaveLength(1);
  await gateway.upload(device, { ts: 3, values: { b: 3, e: 3 } });
  await expect.poll(() => lettersOf(device)).toHaveLength(2);

  expect(await api.latest(device)).toEqual({ a: 2, b: 3, z: 2 });
  expect(await pointsOf(device)).toEqual(["1 a", "1 b", "2 a", "2 z", "3 b"]);
  const letters = await lettersOf(device);
  expect(letters.map(({ message }) => message.data)).toEqual(['{"c\\"":42.0}', '{"e":3}']);
  expect(letters[1].error).toMatch(/3 telemetry keys.*"e".*TIDEGATE_MAX_KEYS/);
  await expect.poll(() => api.diagnostics(device, "too_many_keys")).toHaveLength(2);

  await api.delete(`${device.data}/timeseries/delete?keys=z&deleteAllDataForKeys=true`);
  await api.post(`/api/dead-letters/${letters[1].id}/replay`);
  await expect.poll(() => api.latest(device)).toEqual({ a: 2, b: 3, e: 3 });
  expect(await pointsOf(device)).toEqual(["1 a", "1 b", "2 a", "3 b", "3 e"]);
});

test("attributes have the limit in each scope, and the server's own are exempt", async () => {
  const device = await api.createDevice();
  await api.post(`${device.data}/attributes/SHARED_SCOPE`, { a: 1, b: 1, c: 1 });
  await gateway.upload(device, { a: 1, b: 1, c: 1, d: 1 }, "attributes");
  await expect.poll(() => lettersOf(device)).toMatchObject([{ message: { data: '{"d":1}' } }]);
  expect(await api.attributes(device)).toEqual({ a: 1, b: 1, c: 1 });

  await api.delete(`${device.data}/CLIENT_SCOPE?keys=a`);
  await api.post(`/api/dead-letters/${(await lettersOf(device))[0].id}/replay`);
  await expect.poll(() => api.attributes(device)).toEqual({ b: 1, c: 1, d: 1 });

  const full = await api.createDevice();
  await api.post(`${full.data}/attributes/SERVER_SCOPE`, { a: 1, b: 1, c: 1 });
  await gateway.upload(full, { n: 1 });
  await expect.poll(() => api.attributes(full, "SERVER_SCOPE")).toMatchObject({ a: 1, active: true });
});

test("a caller is refused, and nothing of the request is stored", async () => {
  const [device, values] = [await api.createDevice(), { a: 1, b: 1, c: 1, d: 1 }];
  for (const [path, body] of [
    [`${device.data}/timeseries/ANY`, values],
    [`${device.data}/attributes/SHARED_SCOPE`, values],
    ["/api/timeseries/import", [{ device: device.name, ts: 1, values }]],
  ])
    expect(verdict(await api.call("POST", path, body))).toMatch(/^413 .*"d".*TIDEGATE_MAX_KEYS/);
  expect([await pointsOf(device), await api.attributes(device, "SHARED_SCOPE")]).toEqual([[], {}]);
});

test("a device that already has more keys keeps them all, and exports them as JSON Lines", async () => {
  const [device, count] = [await api.createDevice(), 17_000];
  await gateway.sql(
    `WITH latest AS (
       INSERT INTO telemetry_latest SELECT id, tenant_id, 1, 1, 'k' || n, '0' FROM entity, generate_series(1, 5) n WHERE id = $1)
     INSERT INTO telemetry_raw (entity_id, tenant_id, ts, expires_at, slot, data)
     SELECT id, tenant_id, n, 9007199254740991, 0, concat('{"k', n, '":', n, '}')::json
     FROM entity, generate_series(1, $2) n WHERE id = $1`,
    [device.id, count],
  );
  const values = { k1: 1, k2: 2, k3: 3, k4: 4, k5: 5 };
  await gateway.upload(device, { ts: 0.9e12, values });
  await expect.poll(() => api.latest(device)).toEqual(values);
  expect(await lettersOf(device)).toEqual([]);

  const refusal = verdict(await api.call("GET", "/api/timeseries/export"));
  expect(refusal).toMatch(new RegExp(`^400 .*${device.name}.*16382 keys.*JSON Lines`));
  const { text } = await api.call("GET", `/api/timeseries/export?format=jsonl&endTs=${count + 1}`);
  const lines = text.split("\n").filter((line) => line.includes(device.name));
  const expected = numbers(count).map(
    (n) => `{"device":"${device.name}","ts":${n + 1},"values":{"k${n + 1}":${n + 1}}}`,
  );
  expect(lines.toSorted().join()).toBe(expected.toSorted().join());
});

test("a page of many keys is unpacked in slices, in order and with each point once", () => {
  const chunks = packChunks({ times: numbers(400).map((n) => n * 10), texts: Array(400).fill("1") });
  const keys = new Map(
    numbers(10).map((n) => [
      `k${n}`,
      {
        chunks,
        raw: new Map([
          [5, "2"],
          [10, null],
        ]),
      },
    ]),
  );
  const slices = [...slicesOf({ startTs: -(2 ** 53) + 1, endTs: 2 ** 53, keys }, 1000)].map((slice) => {
    const times = [];
    forEachPoint(slice, (_key, ts) => times.push(ts));
    return times.sort((a, b) => a - b);
  });
  expect(Math.max(...slices.map(({ length }) => length))).toBeLessThan(1100);
  expect(slices.flat()).toEqual(numbers(400).flatMap((n) => Array(10).fill(n === 1 ? 5 : n * 10)));
});
