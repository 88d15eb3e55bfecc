import { describe, expect, test } from "vitest";
import { persistent } from "../devices/setup.js";
import { about, openSocket, signIn } from "../live/socket.js";
import { createUser, unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { numbers, race, verdict } from "./support.js";

const gateway = await startGateway();
const { api } = gateway;
const token = await signIn(gateway);
const connect = () => openSocket(gateway, `/api/ws?token=${token}`);
const attempt = async (...call) => verdict(await api.call(...call));

/** Bare entities of a type that no other test makes: through the API they would take minutes. */
async function seedEntities(entityType, count, tenantId) {
  await gateway.sql(
    "INSERT INTO entity (id, type, tenant_id) SELECT gen_random_uuid(), $1, $2 FROM generate_series(1, $3)",
    [entityType, tenantId, count],
  );
  await gateway.sql("ANALYZE entity");
}

test("a password has 6 to 72 characters", async () => {
  const activate = async (length) => {
    const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
    const activateToken = (await api.call("GET", `/api/user/${id}/activationLink`)).text.split("=")[1];
    return attempt("POST", "/api/noauth/activate", { activateToken, password: "p".repeat(length) });
  };
  for (const length of [5, 73, 50_000]) expect(await activate(length)).toMatch(/^400 .*6 to 72/);
  expect([await activate(6), await activate(72)]).toEqual(["ok", "ok"]);
});

describe("commands", () => {
  test("a device has 1,000 open, even when they are sent together", async () => {
    const device = await api.createDevice();
    const first = await persistent(api, device);
    await gateway.sql(
      `INSERT INTO rpc (id, tenant_id, device_id, request_id, expiration_time, is_persistent, is_oneway, retries,
         method, params, sent_by)
       SELECT gen_random_uuid(), tenant_id, device_id, -n, expiration_time, true, false, 0, method, params, sent_by
       FROM rpc, generate_series(1, 996) n WHERE id = $1`,
      [first.id],
    );
    const send = (fields) =>
      api.call("POST", `/api/rpc/twoway/${device.id}`, {
        method: "go",
        persistent: true,
        timeout: 6e5,
        ...fields,
      });
    expect(await race(60, () => send({}))).toEqual({
      ok: 3,
      "429 The device has 1000 commands waiting. Wait until it takes them, or delete some.": 57,
    });
    expect((await send({ requestUUID: first.id })).body).toEqual({ rpcId: first.id });
    await api.delete(`/api/rpc/persistent/${first.id}`);
    expect(verdict(await send({}))).toBe("ok");
  });

  test("one waits at least 5 s, and is retried at most 5 times", async () => {
    const device = await api.createDevice();
    const sentAt = Date.now();
    const brief = await (await persistent(api, device, { timeout: 1 })).read();
    expect(brief.expirationTime).toBeGreaterThanOrEqual(sentAt + 5000);
    for (const retries of [4, 1e9]) await persistent(api, device, { retries });
    expect(
      await gateway.sql("SELECT retries FROM rpc WHERE device_id = $1 ORDER BY request_id", [device.id]),
    ).toEqual([{ retries: 5 }, { retries: 4 }, { retries: 5 }]);
  });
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

describe("entity queries", () => {
  const name = { type: "ENTITY_FIELD", key: "name" };
  const startsWith = (defaultValue) => ({
    type: "STRING",
    operation: "STARTS_WITH",
    value: { defaultValue },
  });

  test("take 50 predicates, side by side or nested", async () => {
    const device = await api.createDevice();
    const count = (predicates) =>
      api.call("POST", "/api/entitiesQuery/count", {
        entityFilter: { type: "entityType", entityType: "DEVICE" },
        keyFilters: predicates.map((predicate) => ({ key: name, predicate })),
      });
    const wide = (size) => Array(size).fill(startsWith(device.name));
    const deep = (size) =>
      size === 1 ? wide(1) : [{ type: "COMPLEX", operation: "OR", predicates: deep(size - 1) }];
    for (const predicates of [wide(51), deep(51), wide(5000)])
      expect(verdict(await count(predicates))).toMatch(/^400 .*50 predicates/);
    expect(verdict(await count(deep(1000)))).toMatch(/^4\d\d .*\d+ levels/);
    expect([(await count(wide(50))).text, (await count(deep(50))).text]).toEqual(["1", "1"]);
  });

  test("have pages of 200,000 values, and on a socket of 10,000 entities", async () => {
    await seedEntities("ASSET", 12_000, (await api.createDevice()).json.tenantId.id);
    const query = { entityFilter: { type: "entityType", entityType: "ASSET" }, pageLink: { pageSize: 1e9 } };
    const latestValues = numbers(199).map((n) => ({ type: "TIME_SERIES", key: `k${n}` }));
    const page = await api.post("/api/entitiesQuery/find", { ...query, latestValues });
    // An entity's id counts as a value.
    expect([page.data.length, page.totalElements, page.hasNext]).toEqual([1000, 12_000, true]);
    const { data } = await (await connect()).ask({ type: "ENTITY_DATA", cmdId: 1, query });
    expect([data.data.length, data.hasNext]).toEqual([10_000, true]);
  });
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

describe("channels", () => {
  test("a message has 16,384 characters, however JSON spells them", async () => {
    const channel = unique("channel");
    await api.put(`/api/channels/${channel}`, { apiKey: channel });
    const hook = async (length) => {
      const response = await fetch(`${gateway.url}/message/${channel}`, {
        method: "POST",
        headers: { "x-api-key": channel },
        body: `{"text":"${"\\u00e9".repeat(length)}"}`,
      });
      return verdict({ status: response.status, body: await response.json() });
    };
    expect(await hook(16_385)).toMatch(/^400 .*16384 characters/);
    expect(await hook(100_000)).toMatch(/^413 .*limit of 262144 bytes/);
    expect(await attempt("POST", `/api/channels/${channel}/messages`, { text: "x".repeat(1e6) })).toMatch(
      /^400 .*16384 characters/,
    );
    expect(await hook(16_384)).toBe("ok");
    expect((await api.get(`/api/channels/${channel}/messages`)).data).toMatchObject([
      { text: "é".repeat(16_384) },
    ]);
  });

  test("news come 100 at a time", async () => {
    const path = `/api/channels/${unique("channel")}`;
    const { id } = await api.post(`${path}/messages`, { text: "again" });
    await gateway.sql(
      `INSERT INTO channel_message (channel_id, id, created_at, provider, content)
       SELECT channel_id, gen_random_uuid(), created_at, provider, content
       FROM channel_message, generate_series(1, 900) WHERE id = $1`,
      [id],
    );
    const news = await api.get(`${path}/news?after=0`);
    expect([news.length, news[0].id]).toEqual([100, id]);
  });
});

test("a probe's interval is at least 5 s, and its history has the last 10,000 changes", async () => {
  const [path, tcp] = [`/api/probes/${unique("probe")}`, { host: "127.0.0.1", port: gateway.ports.http }];
  expect(await attempt("PUT", path, { tcp, interval: 0.001 })).toMatch(/^400 .*at least 5 seconds/);
  const { deviceId } = await api.put(path, { tcp, interval: 5 });
  await gateway.sql(
    "INSERT INTO probe_change (probe_id, ts, status, previous) SELECT $1, n, 'healthy', 'failing' FROM generate_series(1, 20000) n",
    [deviceId],
  );
  await api.post(`${path}/pause`);
  expect(await api.get(`${path}/history?pageSize=1`)).toMatchObject({
    totalElements: 10_000,
    data: [{ status: "paused" }],
  });
});

test.each([
  ["topic-mappings", { topic: "a" }, "400 There are 100 topic mappings already. Delete one first."],
  ["channel-connections", { type: "mqtt", builtIn: true }, "400 There are 100 connections already."],
])("a tenant has 100 %s, even when they are sent together", async (route, body, refusal) => {
  expect(await race(130, (n) => api.call("PUT", `/api/${route}/n${n}`, body))).toEqual({
    ok: 100,
    [refusal]: 30,
  });
});

test("simulate makes up to 500 devices", async () => {
  expect(await gateway.cli("simulate", "--devices", "100000")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/1 to 500/),
  });
});
