import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { about, openSocket } from "../data/live/socket.js";
import { createSystemAdministrator, createTenant } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers, verdict } from "../support/limits.js";
import { publish, rawMqtt } from "../support/raw-mqtt.js";

const MIB = 2 ** 20;
const gateway = await startGateway({
  env: { TIDEGATE_ANSWER_BYTES: String(8 * MIB), TIDEGATE_UNSENT_BYTES: String(16 * MIB) },
});
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());
const system = await createSystemAdministrator(gateway);
const [{ api }, { api: neighbour }] = [await createTenant(system), await createTenant(system)];
const tokenOf = (of) => of.authorization().replace("Bearer ", "");
const socketOf = (of) => openSocket(gateway, `/api/ws?token=${tokenOf(of)}`);

const large = (n) => `${n}:`.padEnd(400_000, "x");
const KEYS = numbers(24).map((n) => `k${n}`);
const device = await api.createDevice();
for (const [n, key] of KEYS.entries()) {
  await api.post(`${device.data}/attributes/SHARED_SCOPE`, { [key]: large(n) });
  await api.post(`${device.data}/timeseries/ANY`, { ts: n, values: { [key]: large(n), all: large(n) } });
}
const HISTORY = `${device.data}/values/timeseries?keys=all&startTs=0&endTs=99&orderBy=ASC`;
const TOO_LARGE = /more than 8388608 bytes.*fewer keys/;
const queryFor = (keys) => ({
  entityFilter: { type: "singleEntity", singleEntity: device.json.id },
  latestValues: keys.map((key) => ({ type: "ATTRIBUTE", key })),
});

describe("a read over the limit is refused with its cure", () => {
  test("over REST", async () => {
    for (const kind of ["attributes", "timeseries"])
      expect(verdict(await api.call("GET", `${device.data}/values/${kind}`))).toMatch(TOO_LARGE);
    expect(verdict(await api.call("POST", "/api/entitiesQuery/find", queryFor(KEYS)))).toMatch(TOO_LARGE);
  });

  test("in a list, of which a smaller page works", async () => {
    for (const key of KEYS) await api.post("/api/asset", { name: key, additionalInfo: { text: large(0) } });
    expect(verdict(await api.call("GET", "/api/tenant/assets?pageSize=24"))).toMatch(TOO_LARGE);
    expect((await api.get("/api/tenant/assets?pageSize=12")).data).toHaveLength(12);
  });

  test("on a live socket, which goes on", async () => {
    const socket = await socketOf(api);
    const commands = [
      about(device, { type: "ATTRIBUTES" }),
      about(device, { type: "TIMESERIES" }),
      about(device, { type: "TIMESERIES_HISTORY", keys: "all", endTs: 99 }),
      { type: "ENTITY_DATA", query: queryFor(KEYS) },
    ];
    for (const [cmdId, command] of commands.entries())
      expect((await socket.ask({ ...command, cmdId })).errorMsg).toMatch(TOO_LARGE);
    expect((await socket.ask({ ...commands[2], cmdId: 9, limit: 10 })).data.all).toHaveLength(10);
  });

  test("to a device, whose owner sees why", async () => {
    const path = `/api/v1/${device.token}/attributes?sharedKeys=${KEYS.join()}`;
    expect(verdict(await api.as(undefined).call("GET", path))).toMatch(TOO_LARGE);
    const client = await gateway.connect(device);
    await client.subscribeAsync("v1/devices/me/attributes/response/+");
    client.publish("v1/devices/me/attributes/request/1", JSON.stringify({ sharedKeys: KEYS.join() }));
    expect(String((await once(client, "message"))[1])).toMatch(TOO_LARGE);
    await expect.poll(() => api.diagnostics(device, "invalid")).not.toEqual([]);
  });
});

test("history, its aggregates and its export may be larger than the limit", async () => {
  const points = KEYS.map((_, ts) => ({ ts, value: large(ts) }));
  for (const answer of await Promise.all(numbers(3).map(() => api.get(HISTORY))))
    expect(JSON.stringify(answer) === JSON.stringify({ all: points })).toBe(true);
  expect(await api.get(`${HISTORY}&agg=COUNT&interval=1000`)).toMatchObject({ all: [{ value: "24" }] });
  const { text } = await api.call("GET", `${device.data}/values/timeseries/export?keys=all&format=jsonl`);
  expect(text.trim().split("\n")).toHaveLength(24);
});

test("large reads that do not fit together take turns", async () => {
  const read = () => api.get(`${device.data}/values/attributes?keys=${KEYS.slice(0, 2).join()}`);
  const answers = await Promise.all(numbers(10).map(read));
  expect(answers.map((answer) => answer.length)).toEqual(Array(10).fill(2));
});

describe("while a tenant's statements hang", () => {
  const blocked = async () =>
    (
      await gateway.sql(
        "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
      )
    ).length;
  async function lockDashboards() {
    const connection = await database.connect();
    cleanUp(() => connection.close());
    await connection.query("BEGIN; LOCK dashboard");
    return () => connection.close();
  }
  const list = (signal, url = gateway.url) =>
    fetch(`${url}/api/tenant/dashboards`, { headers: { authorization: api.authorization() }, signal });

  test("others are served, and clients that leave have theirs cancelled", async () => {
    const unlock = await lockDashboards();
    const leaving = new AbortController();
    const lists = numbers(30).map(() => list(leaving.signal).catch(() => "gone"));
    await expect.poll(() => gateway.metric("requests_waiting")).toBe(56);
    await expect.poll(blocked).toBe(4);
    const newcomer = await neighbour.createDevice();
    await (await gateway.connect(newcomer)).publishAsync("v1/devices/me/telemetry", '{"a":1}', { qos: 1 });
    await expect.poll(() => neighbour.latest(newcomer)).toEqual({ a: 1 });
    expect((await gateway.health()).body).toMatchObject({ status: "ok" });
    leaving.abort();
    expect(new Set(await Promise.all(lists))).toEqual(new Set(["gone"]));
    await expect.poll(blocked).toBe(0);
    await unlock();
    expect((await list()).status).toBe(200);
  });

  test("they are cancelled at the deadline, which long work does not have", async () => {
    const own = await startGateway({ env: { TIDEGATE_STATEMENT_SECONDS: "1" } });
    const [connection, { data }] = [
      await new Database(own.databaseUrl).connect(),
      await own.api.createDevice(),
    ];
    cleanUp(() => connection.close());
    await connection.query("BEGIN; LOCK telemetry_chunk");
    const exported = own.api.call("GET", `${data}/values/timeseries/export`);
    for (const _ of numbers(2)) {
      const answer = await own.api.call("GET", `${data}/values/timeseries?keys=a&startTs=0&endTs=9`);
      expect(verdict(answer)).toMatch(/^504 .*cancelled/);
    }
    await connection.close();
    expect((await exported).status).toBe(200);
  });
});

describe("peers that do not read share one budget", () => {
  const closed = (kind) => gateway.metric(`slow_readers_closed_total{kind="${kind}"}`);
  const follow = async (of, target) => {
    const socket = await socketOf(of);
    await socket.ask(about(target, { type: "TIMESERIES", cmdId: 7 }));
    return socket;
  };
  const save = (of, target, n) => of.post(`${target.data}/timeseries/ANY`, { blob: large(n) });

  test("an update counts once, however many sockets wait for it", async () => {
    const target = await api.createDevice();
    const sockets = await Promise.all(numbers(50).map(() => follow(api, target)));
    await save(api, target, 1);
    for (const socket of sockets) expect((await socket.next(7)).data.blob[0][1] === large(1)).toBe(true);
    expect(await closed("live")).toBe(0);
  });

  test("the tenant that holds most loses sockets, and its neighbour's catch up", async () => {
    const theirs = await neighbour.createDevice();
    const behind = await follow(neighbour, theirs);
    behind.ws.pause();
    for (const n of numbers(14)) await save(neighbour, theirs, n);
    const targets = await Promise.all(numbers(3).map(() => api.createDevice()));
    const sockets = await Promise.all(targets.map((target) => follow(api, target)));
    for (const { ws } of sockets) ws.pause();
    // Each stays under the 16 MiB that one socket may have.
    for (let n = 0; n < 40 && (await closed("live")) === 0; n++)
      await Promise.all(targets.map((target) => save(api, target, n)));
    expect(await gateway.metric("unsent_bytes")).toBeLessThanOrEqual(16 * MIB);
    for (const { ws } of [...sockets, behind]) ws.resume();
    expect(await Promise.race(sockets.map((socket) => socket.closed))).toEqual({
      code: 1008,
      reason: "The client reads too slowly.",
    });
    await expect.poll(() => behind.values(7, "blob").length).toBe(14);
  });

  test("unread answers over HTTP count, and so do a device's", async () => {
    const stalled = numbers(12).map(() => {
      const socket = connect(gateway.ports.http, "127.0.0.1").on("error", () => {});
      socket.write(`GET ${HISTORY} HTTP/1.1\r\nHost: a\r\nAuthorization: ${api.authorization()}\r\n\r\n`);
      return socket;
    });
    await expect.poll(() => gateway.metric("unsent_bytes")).toBeGreaterThan(2 * MIB);
    for (const socket of stalled) socket.destroy();
    await expect.poll(() => gateway.metric("unsent_bytes")).toBe(0);

    const client = await rawMqtt(gateway);
    await client.logIn(device);
    const subscriptions = [{ topic: "v1/devices/me/attributes/response/+", qos: 0 }];
    client.send({ cmd: "subscribe", messageId: 1, subscriptions });
    await client.next();
    client.socket.pause();
    const request = { topic: "v1/devices/me/attributes/request/1", qos: 0 };
    const askAgain = () => {
      client.send(publish(undefined, '{"sharedKeys":"k0,k1"}', request));
      return gateway.metric("unsent_bytes");
    };
    await expect.poll(askAgain).toBeGreaterThan(0);
    await expect.poll(() => askAgain().then(() => closed("device"))).toBe(1);
  });
});
