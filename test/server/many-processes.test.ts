import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { LOCKS } from "../../platform/postgres/locks.js";
import { partitionOf } from "../../platform/queue/queue.js";
import { deviceWith, plainClient } from "../connectors/broker/support.js";
import { startTarget } from "../desktop/support/targets.js";
import { DRIVERS, mqttLink, tcpLink } from "../transports/drivers.js";
import { createProfile, persistent, share } from "../fleet/setup.js";
import { about, openSocket, signIn } from "../data/live/socket.js";
import { chain, deviceOn, forReadings, give, transform } from "../rules/support.js";
import { scratchFolder } from "../support/cleanup.js";
import { prepareGateway } from "../support/gateway.js";
import { Ledger } from "../support/ledger.js";
import { until } from "../support/process.js";

// All start at once on an empty database, and share no folder, as on six machines.
const deployment = await prepareGateway({
  queue: "redis",
  env: { TIDEGATE_SECRET_KEY: randomBytes(32).toString("hex") },
});
const start = async (role) =>
  deployment.another({ TIDEGATE_ROLE: role, TIDEGATE_DATA_DIR: await scratchFolder() });
const [transports, engines, apis] = await Promise.all(
  ["transport", "engine", "api"].map((role) => Promise.all([start(role), start(role)])),
);
const [api, otherApi] = apis.map((server) => server.api);

/** How many partitions each engine holds, most first. */
async function shares() {
  const rows = await deployment.sql(
    `SELECT count(*) FROM pg_locks JOIN pg_database ON pg_database.oid = database
     WHERE classid = $1 AND datname = current_database() GROUP BY pid ORDER BY 1 DESC`,
    [LOCKS.queuePartition],
  );
  return rows.map(({ count }) => count);
}
await until(async () => (await shares()).join() === "8,8");

// Set up here, so that the other tests run while their intervals pass.
const target = await startTarget();
const probedSince = Date.now();
await api.put("/api/probes/hanging", {
  interval: 5,
  http: { url: `${target.url}/hang`, requestTimeout: 100 },
});
await otherApi.put("/api/probes/web", { interval: 5, http: { url: target.url } });
// The chain fails, so that each tick can be read in the dead letters.
await api.put("/api/chains/ticks", chain({ only: transform('throw new Error("ticked");') }));
await otherApi.put("/api/endpoints/clock", {
  type: "schedule",
  routers: [{ from: { path: "@every 1s" }, to: { path: "ticks" } }],
});

/** Of two engines, one has the even partitions and one the odd. */
async function deviceForEachEngine(fields = {}) {
  const devices = [];
  await until(async () => {
    const device = await api.createDevice(fields);
    devices[partitionOf(device.id) % 2] = device;
    return devices[0] && devices[1];
  });
  return devices;
}

async function listening(transport, device) {
  const link = await mqttLink(transport.mqttUrl, { username: device.token });
  await link.subscribe("v1/devices/me/#");
  return { ...link, topics: () => link.inbox.map(({ topic }) => topic.replace("v1/devices/me/", "")) };
}

/** Events keep their order: once a push has come from an api, so has all that was published before. */
async function untilEventsArrived(from) {
  const marker = await api.createDevice();
  const links = await Promise.all(transports.map((transport) => listening(transport, marker)));
  await share(from, marker, { arrived: true });
  await until(() => links.every(({ inbox }) => inbox.length > 0));
}

const statusOnEach = async (device) =>
  (await Promise.all(transports.map((transport) => transport.upload(device, { a: 1 })))).map(
    ({ status }) => status,
  );

test("each role is healthy, and serves only its own routes", async () => {
  const device = await api.createDevice();
  for (const server of [...transports, ...engines, ...apis]) {
    expect([
      (await server.health()).status,
      (await server.upload(device, { a: 1 })).status,
      (await server.api.as(undefined).call("GET", `/api/device/${device.id}`)).status,
    ]).toEqual([200, transports.includes(server) ? 200 : 404, apis.includes(server) ? 401 : 404]);
  }
});

describe("a device is reached on any process", () => {
  test.each([
    ["MQTT 3.1.1", 0],
    ["MQTT 5 over WS", 1],
    ["TCP", 0],
    ["CoAP", 1],
  ])(
    "by commands, attribute updates and downlinks from each api: %s on transport %i",
    async (protocol, at) => {
      const device = await api.createDevice();
      const driver = await DRIVERS[protocol](transports[at], device.token);
      const [updates, commands] = [await driver.watchAttributes(), await driver.watchCommands()];
      for (const [n, from] of [api, otherApi].entries()) {
        const answer = from.post(`/api/rpc/twoway/${device.id}`, {
          method: "ask",
          params: n,
          timeout: 60_000,
        });
        const { id, params } = await until(() => commands()[2 * n]);
        await driver.answer(id, { heard: params });
        expect(await answer).toEqual({ heard: n });

        await from.post(`/api/downlink/${device.id}`, { kind: "probeCheck", probe: "web" });
        await share(from, device, { set: n });
        await from.post(`/api/downlink/${device.id}`, { kind: "attributes", values: { sent: n } });
        await until(() => commands().length >= 2 * (n + 1) && updates().length >= 2 * (n + 1));
      }
      expect(commands().map(({ method }) => method)).toEqual(["ask", "probeCheck", "ask", "probeCheck"]);
      expect(updates()).toEqual([{ set: 0 }, { sent: 0 }, { set: 1 }, { sent: 1 }]);
    },
  );

  test("on both at once: a command goes to the newer connection, and either may answer", async () => {
    const device = await api.createDevice();
    const [older, newer] = [await listening(transports[0], device), await listening(transports[1], device)];
    const listeners = "SELECT FROM device_presence WHERE device_id = $1 AND listening_since IS NOT NULL";
    await expect.poll(() => deployment.sql(listeners, [device.id])).toHaveLength(2);

    const answer = api.post(`/api/rpc/twoway/${device.id}`, { method: "where", timeout: 60_000 });
    await expect.poll(newer.topics).toEqual(["rpc/request/1"]);
    await older.publish("v1/devices/me/rpc/response/1", { at: "the other" });
    expect(await answer).toEqual({ at: "the other" });

    await share(api, device, { a: 1 });
    await expect.poll(older.topics).toEqual(["attributes"]);
    await older.publish("v1/devices/me/rpc/request/5", { method: "getSessionLimits" });
    await expect.poll(newer.topics).toEqual(["rpc/request/1", "attributes", "rpc/response/5"]);

    await newer.client.endAsync();
    await persistent(otherApi, device);
    await expect.poll(older.topics).toEqual(["attributes", "rpc/response/5", "rpc/request/2"]);
  });

  test("by plain MQTT, once and in order", async () => {
    const device = await deviceWith(api);
    const clients = await Promise.all(transports.map((transport) => plainClient(transport, device)));
    for (const client of clients) await client.subscribe("news");
    for (const sender of clients) {
      for (const text of ["one", "two", "end"]) await sender.publish("news", text);
      for (const client of clients) expect(await client.payloadsUntil("end")).toEqual(["one", "two", "end"]);
    }
  });
});

test("a live subscription on each api gets what came through each transport and engine", async () => {
  const [devices, token] = [await deviceForEachEngine(), await signIn(apis[0])];
  const sockets = await Promise.all(apis.map((server) => openSocket(server, `/api/ws?token=${token}`)));
  for (const [cmdId, device] of devices.entries()) {
    for (const socket of sockets)
      await socket.ask({ type: "TIMESERIES", cmdId, ...about(device, { keys: "n" }) });
    for (const [n, transport] of transports.entries()) await transport.upload(device, { n });
    for (const socket of sockets)
      await expect.poll(() => socket.values(cmdId, "n")).toEqual([null, "0", "1"]);
  }
});

describe("a change holds everywhere at once", () => {
  test("new credentials end the old ones and their connections, and so does deleting the device", async () => {
    const device = await api.createDevice();
    const { client } = await listening(transports[0], device);
    const { socket } = await tcpLink(transports[1], device.token);
    const renewed = { token: randomBytes(10).toString("hex") };
    await otherApi.post("/api/device/credentials", {
      deviceId: device.json.id,
      credentialsType: "ACCESS_TOKEN",
      credentialsId: renewed.token,
    });
    await untilEventsArrived(otherApi);
    expect([await statusOnEach(device), await statusOnEach(renewed)]).toEqual([
      [401, 401],
      [200, 200],
    ]);
    await until(() => !client.connected && socket.closed);

    await api.delete(`/api/device/${device.id}`);
    await untilEventsArrived(api);
    expect(await statusOnEach(renewed)).toEqual([401, 401]);
  });

  test("a profile's new limit applies to connections that are open", async () => {
    const profile = await createProfile(api);
    const device = await api.createDevice({ deviceProfileId: profile.id });
    const links = await Promise.all(transports.map((transport) => tcpLink(transport, device.token)));
    const outcomes = () => Promise.all(links.map((link) => link.publish("v2/t", { a: 1, b: 2 })));
    expect(await outcomes()).toEqual(["ok", "ok"]);
    const profileData = { configuration: { rateLimits: { telemetryDataPoints: "1:86400" } } };
    await otherApi.post("/api/deviceProfile", { ...profile, profileData });
    await expect.poll(outcomes).toEqual(links.map(() => expect.stringMatching(/^ERR over_limit/)));
  });

  test("each engine runs a chain's new version from the next message on, and drops nothing meanwhile", async () => {
    const tagging = (version) =>
      chain({ tag: give(`{n: msg.n, version: ${version}}`), save: ["saveTimeseries"] }, ["tag>save"]);
    const { chainId } = await deviceOn(apis[0], tagging(0));
    const devices = await deviceForEachEngine({ type: chainId });
    const upload = (n) => Promise.all(devices.map((device) => transports[n % 2].upload(device, { n })));
    const ROUNDS = 6;
    for (let version = 1; version <= ROUNDS; version++) {
      await Promise.all([
        apis[version % 2].api.put(`/api/chains/${chainId}`, forReadings(tagging(version))),
        upload(-2 * version),
      ]);
      await upload(version);
      for (const device of devices)
        await expect.poll(() => api.latest(device)).toEqual({ n: version, version });
    }
    for (const device of devices) {
      expect(await api.history(device, "n")).toHaveLength(2 * ROUNDS);
      // Whichever engine runs it, the api hears how it ended.
      const report = await api.post(`/api/chains/${chainId}/test`, {
        deviceId: device.id,
        timeoutMs: 60_000,
      });
      expect(report.path).toHaveLength(3);
    }
  });
});

test("a device's rate limit is one for both transports", async () => {
  const profileData = { configuration: { rateLimits: { telemetryMessages: "4:86400" } } };
  const device = await api.createDevice({ deviceProfileId: (await createProfile(api, { profileData })).id });
  const statuses = [];
  for (let round = 0; round < 3; round++) {
    statuses.push(...(await statusOnEach(device)));
    await untilEventsArrived(api);
  }
  expect(statuses).toEqual([200, 200, 200, 200, 429, 429]);
});

// From here on, one engine is left.
test("partitions are shared out anew as engines come and go, and each device keeps its order", async () => {
  const ledger = await Ledger.open(apis[0], 16);
  const expectShares = async (counts) => {
    await expect.poll(shares).toEqual(counts);
    await ledger.untilMoreAcknowledged(300);
  };
  await ledger.publishTo(transports[0], 1);
  await expectShares([8, 8]);
  const third = await start("engine");
  await expectShares([6, 5, 5]);

  await engines[0].stop("SIGKILL");
  // The devices change their transport while the dead engine's partitions wait.
  await ledger.pause();
  await ledger.publishTo(transports[1], 2);
  await expectShares([8, 8]);

  // An engine that is asked to stop works on for a while if messages keep coming, so they pause.
  const [stopped] = await Promise.all([third.stop(), ledger.pause()]);
  expect(stopped.status).toBe(0);
  await ledger.publishTo(transports[0], 2);
  await expectShares([16]);
  await ledger.pause();
  await ledger.expectStoredOnceInOrder(apis[1]);
});

test("a schedule has fired no moment twice, and the last engine goes on with it", async () => {
  const moments = async () =>
    (await api.get("/api/dead-letters?pageSize=1000&textSearch=ticked")).data.map(
      ({ message }) => message.ts,
    );
  const now = Date.now();
  await until(async () => (await moments()).some((ts) => ts > now));
  const fired = await moments();
  expect(fired.length).toBeGreaterThan(2);
  expect(fired).toEqual([...new Set(fired)]);
});

test("a probe has been checked no more than once per interval, while another hangs", async () => {
  const count = (path) => target.requests.filter(({ url }) => url === path).length;
  await until(() => count("/") >= 3 && count("/hang") >= 2);
  // One check may be as much as a tick early or late.
  expect(count("/")).toBeLessThanOrEqual(1 + (Date.now() - probedSince + 1000) / 5000);
  expect((await api.get("/api/probes/web")).status).toBe("healthy");
});
