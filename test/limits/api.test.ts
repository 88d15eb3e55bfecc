import { hkdfSync } from "node:crypto";
import { decodeJwt, SignJWT } from "jose";
import { describe, expect, test } from "vitest";
import { seriesCommand } from "../../console/dashboards/widgets/entity-data.js";
import { readHistory } from "../../console/entities/history.js";
import { Metrics } from "../../platform/observability/metrics.js";
import { Database } from "../../platform/postgres/database.js";
import { InletDiagnostics } from "../../services/connectors/runtime/diagnostics.js";
import { SeriesCursor } from "../../services/data/live/series.js";
import { ProbeSchedule } from "../../services/monitoring/probes/schedule.js";
import { ensureChunkPartitions } from "../../services/data/telemetry/chunk-table.js";
import { packChunks } from "../../services/data/telemetry/chunk.js";
import { persistent } from "../fleet/setup.js";
import { about, openSocket, signIn } from "../data/live/socket.js";
import { createCustomer, createUser, unique } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { numbers, race, SECRET_KEY, verdict } from "../support/limits.js";

const gateway = await startGateway({ env: { TIDEGATE_SECRET_KEY: SECRET_KEY } });
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());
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

describe("lifetimes", () => {
  const DAY_MS = 86_400_000;

  /** The token as it would be had the server issued it so long ago. */
  function aged(jwt, seconds) {
    const claims = decodeJwt(jwt);
    return new SignJWT({ ...claims, iat: claims.iat - seconds, exp: claims.exp - seconds })
      .setProtectedHeader({ alg: "HS512" })
      .sign(new Uint8Array(hkdfSync("sha512", SECRET_KEY, "", "tidegate logins", 64)));
  }
  const stranger = api.as(undefined);
  const logIn = () => stranger.post("/api/auth/login", ADMIN);

  test.each([
    [
      "a token",
      9000,
      async () => (await logIn()).token,
      (jwt) => api.as(`Bearer ${jwt}`).call("GET", "/api/auth/user"),
    ],
    [
      "a refresh token",
      604_800,
      async () => (await logIn()).refreshToken,
      (refreshToken) => stranger.call("POST", "/api/auth/token", { refreshToken }),
    ],
    [
      "an activation link",
      86_400,
      async () => {
        const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
        return (await api.call("GET", `/api/user/${id}/activationLink`)).text.split("=")[1];
      },
      (activateToken) => stranger.call("POST", "/api/noauth/activate", { activateToken, password: "secret" }),
    ],
  ])("%s lasts %i s", async (_name, seconds, issue, use) => {
    const jwt = await issue();
    for (const age of [seconds + 1, seconds * 100])
      expect(verdict(await use(await aged(jwt, age)))).toMatch(/^40\d .*expired/);
    expect(verdict(await use(await aged(jwt, seconds - 120)))).toBe("ok");
  });

  test("an offer to be claimed lasts a day", async () => {
    const [device, buyer] = [await api.createDevice(), await createCustomer(api)];
    const claimAfter = async (ms) => {
      await gateway.upload(device, "", "claim");
      await database.query("UPDATE device_claim SET expiration_time = expiration_time - $1", [ms]);
      return (await buyer.api.call("POST", `/api/customer/device/${device.name}/claim`, { secretKey: "" }))
        .body;
    };
    for (const ms of [DAY_MS + 1, 100 * DAY_MS]) expect(await claimAfter(ms)).toBe("FAILURE");
    expect((await claimAfter(DAY_MS - 120_000)).response).toBe("SUCCESS");
  });

  test("an ended command is kept for 30 days past its expiry", async () => {
    const [device, ids] = [await api.createDevice(), []];
    for (const days of [29.99, 30.01, 3000]) {
      const { id } = await persistent(api, device);
      ids.push(id);
      await database.query("UPDATE rpc SET expiration_time = now_ms() - $2 WHERE id = $1", [
        id,
        Math.round(days * DAY_MS),
      ]);
    }
    await expect
      .poll(() => database.query("SELECT id, status FROM rpc WHERE device_id = $1", [device.id]))
      .toEqual([{ id: ids[0], status: "EXPIRED" }]);
  });

  test("an integration's diagnostics are kept for 30 days", async () => {
    await database.query(
      `INSERT INTO inlet_diagnostic (tenant_id, origin, ts, code, message)
       SELECT $1, 'integration:old', now_ms() - days * ${DAY_MS}, 'old', days FROM unnest('{29.99,30.01,3000}'::numeric[]) days`,
      [(await api.createDevice()).json.tenantId.id],
    );
    // The server sweeps only once a minute.
    const diagnostics = new InletDiagnostics({ database, log: console, metrics: new Metrics() });
    await diagnostics.sweep();
    await diagnostics.close();
    expect(await database.query("SELECT message FROM inlet_diagnostic WHERE code = 'old'")).toEqual([
      { message: "29.99" },
    ]);
  });
});

describe("commands", () => {
  test("one waits 10 s by default", async () => {
    const [device, before] = [await api.createDevice(), Date.now()];
    const { rpcId } = await api.post(`/api/rpc/twoway/${device.id}`, { method: "go", persistent: true });
    const sentAt = (await api.get(`/api/rpc/persistent/${rpcId}`)).expirationTime - 10_000;
    expect([before <= sentAt, sentAt <= Date.now()]).toEqual([true, true]);
  });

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

test("an answer has 500,000 points", async () => {
  const device = await api.createDevice();
  await seedHistory(device, 2_000_000);
  const read = (limit) =>
    api.call("GET", `${device.data}/values/timeseries?keys=n&startTs=0&endTs=9000000&limit=${limit}`);
  expect(verdict(await read(1e9))).toMatch(/^400 .*500000 points/);
  expect((await read(500_000)).body.n.length).toBe(500_000);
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

test("a search follows 100,000 relations", async () => {
  const [root, middle, leaf] = await Promise.all(numbers(3).map(() => api.createDevice()));
  const relate = (from, to, count) =>
    database.transaction(async (transaction) => {
      // Checking each row's two ends would take longer than the rest of the test.
      await transaction.query("SET LOCAL session_replication_role = replica");
      await transaction.query(
        "INSERT INTO relation (from_id, to_id, tenant_id, type) SELECT $1, $2, $3, n FROM generate_series(1, $4) n",
        [from.id, to.id, root.json.tenantId.id, count],
      );
    });
  cleanUp(() => database.query("TRUNCATE relation"));
  await relate(root, middle, 100_000);
  await relate(middle, leaf, 50_000);
  const search = (maxLevel) =>
    api.call("POST", "/api/relations", {
      parameters: { rootId: root.id, rootType: "DEVICE", direction: "FROM", maxLevel },
      filters: [{ relationType: "100000" }],
    });
  expect((await search(1)).body).toMatchObject([{ type: "100000" }]);
  expect(verdict(await search(2))).toMatch(/^4\d\d More than 100000 relations/);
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
  ["10,000 checks", 15_000, 2, 10_000],
  ["4 checks of one probe", 1, 20, 4],
])("a process runs %s at once", async (_name, probes, ticks, most) => {
  await database.transaction(async (transaction) => {
    // The server does not see this table, and so opens no sockets for its rows.
    await transaction.query("CREATE TEMP TABLE probe (LIKE probe INCLUDING DEFAULTS) ON COMMIT DROP");
    await transaction.query(
      `INSERT INTO probe (id, tenant_id, name, definition, status)
       SELECT gen_random_uuid(), gen_random_uuid(), n, '{"interval":0}', 'unknown' FROM generate_series(1, $1) n`,
      [probes],
    );
    let [tick, hanging] = [undefined, 0];
    const schedule = new ProbeSchedule({
      database: transaction,
      log: console,
      bus: { subscribe() {} },
      jobs: { repeating: async () => ["tick"], work: async (_job, _count, handler) => (tick = handler) },
      probeChecks: { run: () => new Promise(() => hanging++) },
    });
    cleanUp(() => schedule.close());
    await until(() => tick);
    for (const _ of numbers(ticks)) await tick();
    await until(() => schedule["timers"].size === 0);
    expect(hanging).toBe(most);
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
