import { describe, expect, test, vi } from "vitest";
import { frameText } from "../../api/live/frames.js";
import { Outlet } from "../../api/live/outlet.js";
import { seriesCommand } from "../../console/dashboards/widgets/entity-data.js";
import { readHistory } from "../../console/entities/history.js";
import { Database } from "../../platform/postgres/database.js";
import { SeriesCursor } from "../../services/data/live/series.js";
import { ensureChunkPartitions } from "../../services/data/telemetry/chunk-table.js";
import { packChunks } from "../../services/data/telemetry/chunk.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";
import { beginWaits, expectWait } from "../support/waits.js";
import { about, openSocket, signIn } from "./live/socket.js";

const gateway = await startGateway();
const { api } = gateway;
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());
const token = await signIn(gateway);
const connect = () => openSocket(gateway, `/api/ws?token=${token}`);

/** The key "n" with a point at each ts from 1 to `count`, as copies of one chunk. */
async function seedHistory(device, count) {
  await ensureChunkPartitions(database, new Set([Number.MAX_SAFE_INTEGER]));
  const [chunk] = packChunks({ times: numbers(400), texts: Array(400).fill("1") });
  await database.query(
    `INSERT INTO telemetry_chunk (entity_id, tenant_id, first_ts, last_ts, expires_at, count, scale, key, points)
     SELECT $1, $2, ts, ts + 399, 9007199254740991, 400, 0, 'n', $3 FROM generate_series(1, $4, 400) ts`,
    [device.id, device.json.tenantId.id, chunk.points, count],
  );
}

const waits = await beginWaits({
  "a live socket waits for authCmd": [
    10,
    { code: 1008 },
    async () => ({ end: (await openSocket(gateway, "/api/ws")).closed }),
  ],
});

test("an aggregate has 700 intervals, over REST and on a socket", async () => {
  const [device, socket] = [await api.createDevice(), await connect()];
  await api.post(
    `${device.data}/timeseries/ANY`,
    numbers(701).map((n) => ({ ts: n * 1000, values: { n } })),
  );
  const read = (endTs) =>
    api.call("GET", `${device.data}/values/timeseries?keys=n&agg=SUM&interval=1000&startTs=0&endTs=${endTs}`);
  const history = about(device, {
    type: "TIMESERIES_HISTORY",
    cmdId: 1,
    keys: "n",
    agg: "SUM",
    interval: 1000,
  });
  for (const endTs of [700_001, 9e15]) {
    expect(verdict(await read(endTs))).toMatch(/^400 .*700 intervals/);
    expect((await socket.ask({ ...history, endTs })).errorMsg).toMatch(/700 intervals/);
  }
  expect((await read(700_000)).body.n).toHaveLength(700);
  expect((await socket.ask({ ...history, endTs: 700_000 })).data.n).toHaveLength(700);
});

test("an answer has as many points as its limit asks for", async () => {
  const device = await api.createDevice();
  await seedHistory(device, 600_000);
  const read = (limit) =>
    api.call("GET", `${device.data}/values/timeseries?keys=n&startTs=0&endTs=9000000&limit=${limit}`);
  expect((await read(1e9)).body.n.length).toBe(600_000);
  expect((await read(20_001)).body.n.at(-1).ts).toBe(580_000);
});

test("a subscription catches up on the current value and 10,000 points before it", async () => {
  const device = await api.createDevice();
  await seedHistory(device, 30_000);
  await api.post(`${device.data}/timeseries/ANY`, { ts: 30_001, values: { n: 1 } });
  const missedSince = async (ts) => {
    const cursor = new SeriesCursor(database, device.id, ["n"], false);
    cursor.accept([["n", ts, "0"]]);
    const missed = await cursor.readMissed();
    return [missed.length, missed[0][1], missed.at(-1)[1]];
  };
  for (const ts of [20_000, 1]) expect(await missedSince(ts)).toEqual([10_001, 20_001, 30_001]);
});

describe("a live socket", () => {
  test("takes frames of 128 KiB", async () => {
    const command = { type: "ATTRIBUTES", cmdId: 1, ...about(await api.createDevice()) };
    const [fits, ...over] = await Promise.all([connect(), connect(), connect()]);
    const frame = (bytes) => JSON.stringify({ cmds: [command] }).padEnd(bytes);
    over[0].send(frame(2 ** 17 + 1));
    over[1].send(frame(2 ** 21));
    for (const { closed } of over) expect((await closed).code).toBe(1009);
    fits.send(frame(2 ** 17));
    expect((await fits.next(1)).errorCode).toBe(0);
  });

  test("has 1,000 subscriptions", async () => {
    const [socket, tail] = [await connect(), (cmdId) => ({ type: "TAIL", cmdId })];
    socket.send({ cmds: numbers(1900).map(tail) });
    await socket.next(1899);
    expect(numbers(1900).map((cmdId) => socket.of(cmdId)[0].errorMsg)).toEqual([
      ...Array(1000).fill(null),
      ...Array(900).fill("A socket has 1000 subscriptions at most."),
    ]);
    socket.send({ cmds: [{ ...tail(0), unsubscribe: true }] });
    expect((await socket.ask(tail(5000))).errorCode).toBe(0);
  });

  test("has 200,000 points in a first frame", async () => {
    const [device, socket, keys] = [
      await api.createDevice(),
      await connect(),
      numbers(5).map((n) => `k${n}`),
    ];
    const values = Object.fromEntries(keys.map((key) => [key, 1]));
    await api.post(
      "/api/timeseries/import",
      numbers(44_000).map((ts) => ({ device: device.name, ts, values })),
    );
    const history = about(device, { type: "TIMESERIES_HISTORY", cmdId: 1, keys, endTs: 44_000 });
    expect((await socket.ask({ ...history, limit: 1e9 })).errorMsg).toMatch(/200000 points/);
    expect(Object.values((await socket.ask({ ...history, limit: 40_000 })).data).flat()).toHaveLength(
      200_000,
    );
  });
});

describe("a chart", () => {
  const withPoints = async (times) => {
    const device = await api.createDevice();
    await api.post(
      `${device.data}/timeseries/ANY`,
      times.map((ts) => ({ ts, values: { n: 1 } })),
    );
    return device;
  };

  test("of a device shows 1,499 points, and 600 averages of more", async () => {
    const device = await withPoints(numbers(9000).map((n) => n * 1000));
    const get = (query) =>
      api.get(`${device.data}/values/timeseries?keys=n&${new URLSearchParams(query).toString()}`);
    const shown = async (points) => (await readHistory(get, [0, points * 1000])).pairs.length;
    expect([await shown(1499), await shown(1500), await shown(9000)]).toEqual([1499, 600, 600]);
  });

  test("on a dashboard shows an hour's points, and 500 averages of a longer time", async () => {
    const socket = await connect();
    const shown = async (minutes) => {
      const startTs = Date.now() - minutes * 60_000;
      const device = await withPoints(numbers(1000).map((n) => startTs + n * minutes * 60));
      const { data } = await socket.ask({
        type: "ENTITY_DATA",
        cmdId: minutes,
        query: {
          entityFilter: { type: "singleEntity", singleEntity: device.json.id },
          pageLink: { pageSize: 1 },
        },
        tsCmd: { ...seriesCommand(["n"], minutes), startTs },
      });
      return data.data[0].timeseries.n.length;
    };
    expect([await shown(60), await shown(61), await shown(43_200)]).toEqual([1000, 500, 500]);
  });
});

test("a live socket may be 1,000 frames behind", () => {
  const stalled = { OPEN: 1, readyState: 1, bufferedAmount: 1, once() {}, send() {} };
  const onTooSlow = vi.fn();
  const outlet = new Outlet(stalled, { cork() {}, uncork() {} }, onTooSlow);
  for (const _ of numbers(1000)) outlet.send(frameText({}));
  expect(onTooSlow).not.toHaveBeenCalled();
  outlet.send(frameText({}));
  expect([onTooSlow.mock.calls.length, outlet.unsentBytes()]).toEqual([1, 1]);
});

test.each(waits)("%s for %i s", expectWait);
