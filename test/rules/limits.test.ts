import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { Secrets } from "../../platform/installation/secrets.js";
import { diagnosticsOf, dial, sparePort, tell } from "../connectors/support.js";
import { createSystemAdministrator, createTenant, unique } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers, race, SECRET_KEY, sized, verdict } from "../support/limits.js";
import { until } from "../support/process.js";
import { beginWaits, expectWait } from "../support/waits.js";
import {
  chain,
  deviceOn,
  give,
  lettersOf,
  listening,
  load,
  pause,
  startEndpoint,
  transform,
  webhook,
} from "./support.js";

// No script here should time out on a busy machine.
const gateway = await startGateway({
  env: { TIDEGATE_SCRIPT_TIMEOUT_MS: "2000", TIDEGATE_SECRET_KEY: SECRET_KEY },
});
const { api } = gateway;
const attempt = async (...call) => verdict(await api.call(...call));
const PASS = ["comment"];

/** So many nodes, one after the other. */
const row = (count, last = PASS) =>
  chain(
    Object.fromEntries(numbers(count).map((n) => [`n${n}`, n === count - 1 ? last : PASS])),
    numbers(count - 1).map((n) => `n${n}>n${n + 1}`),
  );

const waits = await beginWaits({
  "an endpoint waits for its chain": [
    30,
    expect.stringMatching(/no answer within 30000 ms/),
    async () => {
      await load(gateway, chain({ wait: pause(600_000) }), "slow");
      const port = await sparePort();
      await api.put("/api/endpoints/slow", {
        type: "net",
        configuration: { server: `:${port}`, encode: "text" },
        routers: [{ from: { path: "" }, to: { path: "slow", wait: true, processors: ["responseToBody"] } }],
      });
      const socket = await dial(port);
      socket.write("ping\n");
      return { end: until(() => socket.received, 60_000) };
    },
  ],
});

describe("a stored chain", () => {
  test("has 500 nodes, and an imported one 499", async () => {
    const exported = (count) => ({
      nodes: Array(count).fill({ type: "org.thingsboard.rule.engine.flow.TbAckNode", name: "ack" }),
    });
    for (const count of [501, 10_000])
      expect(await attempt("PUT", "/api/chains/long", row(count))).toMatch(/^400 .*nodes: .*500/);
    expect(await attempt("PUT", "/api/chains/long", exported(10_000))).toMatch(/^400 .*nodes: .*499/);
    expect(await attempt("PUT", "/api/chains/long", exported(499))).toBe("ok");
    expect((await (await load(gateway, row(500), "long"))()).end).toMatchObject({ node: "n499" });
    await api.delete("/api/chains/long");
  });

  test("has 1,000 secrets, counting those that it had", async () => {
    const put = (names) => {
      const secrets = Object.fromEntries(names.map((name) => [`s${name}`, `hidden-${name}`]));
      return attempt("PUT", "/api/chains/secretive", chain({ PASS }, [], { configuration: { secrets } }));
    };
    expect(await put(numbers(50_000))).toMatch(/^400 .*1000 secrets/);
    expect(await put(numbers(1000))).toBe("ok");
    expect(await put(["more"])).toMatch(/^400 .*1000 secrets/);
    await api.delete("/api/chains/secretive");
  });

  test.each([
    ["a delay of a year", (ms) => pause(ms), 365 * 86_400_000, /0 to a year/],
    [
      "1000 fetched points",
      (limit) => ["fetchTelemetry", { latestTsKeyNames: ["a"], limit }],
      1000,
      /limit: .*1000/,
    ],
    [
      "a script of 256 Ki characters",
      (size) => transform("return {};".padEnd(size)),
      2 ** 18,
      /262144 characters/,
    ],
  ])("may have %s", async (_name, nodeWith, most, cause) => {
    const put = (amount) => attempt("PUT", "/api/chains/edge", chain({ only: nodeWith(amount) }));
    for (const amount of [most + 1, most * 10]) expect(await put(amount)).toMatch(cause);
    expect(await put(most)).toBe("ok");
  });
});

describe("a message", () => {
  test("passes 1,000 nodes along one branch", async () => {
    await load(gateway, row(500), "second");
    await load(gateway, row(500, ["flow", { targetId: "second" }]), "first");
    const through = async (definition) => (await (await load(gateway, definition, "hops"))()).end.error;
    expect(await through(row(500, ["flow", { targetId: "second" }]))).toBeUndefined();
    for (const count of [1, 500])
      expect(await through(row(count, ["flow", { targetId: "first" }]))).toMatch(/1000 nodes/);
    for (const id of ["hops", "first", "second"]) await api.delete(`/api/chains/${id}`);
  });

  // test/rules/flow.test.ts has the one that takes more.
  test("takes nearly 100,000 steps", async () => {
    const outer = ["for", { range: "1..msg.rounds", do: "inner" }];
    const send = await load(gateway, chain({ outer, inner: ["for", { range: "1..498", do: "PASS" }], PASS }));
    // An inner round is two steps: its node, and its return to the loop.
    expect((await send({ rounds: 100 })).end.relation).toBe("Success");
  });

  test.each([
    ["for", { loop: ["for", { range: "1..msg.count", do: "PASS" }], PASS }, []],
    [
      "while",
      { loop: ["while", { condition: "int(metadata._loopIndex) < msg.count", do: "PASS" }], PASS },
      [],
    ],
    ["splitArray", { list: give("1..msg.count"), split: ["splitArray"] }, ["list>split"]],
  ])("has 10,000 rounds or parts in %s", async (_name, nodes, edges) => {
    const send = await load(gateway, chain(nodes, edges));
    expect((await send({ count: 50_000 })).end.error).toMatch(/ 10000 (elem|rounds)/);
    expect((await send({ count: 10_000 })).end.relation).toBe("Success");
  });

  test("has 10,000 waiting branches", async () => {
    const wait = pause(9e9, { maxPendingMsgs: 100_000 });
    const nodes = { list: give("1..7000"), split: ["splitArray"], one: wait, two: wait };
    const device = await deviceOn(gateway, chain(nodes, ["list>split", "split>one", "split>two"]));
    const waiting = "queue_inbox WHERE due_at > now_ms() + 8e9";
    cleanUp(() => gateway.sql(`DELETE FROM ${waiting}`));
    cleanUp(() => gateway.sql("TRUNCATE dead_letter"));
    await gateway.upload(device, { n: 1 });
    const refusal = await until(async () => (await lettersOf(gateway, device))[0]);
    expect(refusal.error).toBe("10000 branches of this message are waiting already.");
    expect(await gateway.sql(`SELECT count(*) FROM ${waiting}`)).toEqual([{ count: 10_000 }]);
  });

  test("that is sent as a request is awaited for up to two minutes", async () => {
    const reply = ["restReply"];
    const nodes = { by: ["msgTypeFilter", { messageTypes: ["REST_API_REQUEST"] }], reply };
    const { uuid } = await api.put("/api/chains/asked", chain(nodes, ["by>reply:True"]));
    await api.post("/api/deviceProfile", { name: "asked", defaultRuleChainId: { id: uuid } });
    const device = await api.createDevice({ type: "asked" });
    const ask = (ms) => attempt("POST", `/api/rule-engine/DEVICE/${device.id}/${ms}`, { a: 1 });
    for (const ms of [120_001, 1e9]) expect(await ask(ms)).toMatch(/^400 .*120000/);
    expect(await ask(120_000)).toBe("ok");
  });

  test("caches a value of 64 Ki characters", async () => {
    const send = await load(
      gateway,
      chain({ set: ["cacheSet", { items: [{ key: "k", value: "${msg}" }] }] }),
    );
    for (const size of [65_537, 1e6]) expect((await send(sized(size))).end.error).toMatch(/65536 characters/);
    expect((await send(sized(65_536))).end.relation).toBe("Success");
  });

  test("removes 10,000 cached values by a prefix, and caches none for over a year", async () => {
    const nodes = {
      set: ["cacheSet", { items: [{ key: "many", value: 1, ttl: "99999d" }] }],
      remove: ["cacheDelete", { keys: [{ key: "many*" }] }],
    };
    const send = await load(gateway, chain(nodes));
    await send();
    await gateway.sql(`INSERT INTO rule_state SELECT tenant_id, key || n, value, expires_at
      FROM rule_state, generate_series(1, 14999) n WHERE key LIKE '%cache/many'`);
    await send({}, { nodeId: "remove" });
    expect(
      await gateway.sql(`SELECT count(*), round((max(expires_at) - now_ms()) / 864e5)::int AS days
        FROM rule_state WHERE key LIKE '%cache/many%'`),
    ).toEqual([{ count: 5000, days: 365 }]);
  });
});

test("a trace lasts a day, and keeps 1,000 steps of a batch and 5,000 of a tenant", async () => {
  const send = await load(
    gateway,
    chain({ loop: ["for", { range: "1..1200", do: "PASS" }], PASS }),
    "traced",
  );
  for (const seconds of [86_401, 1e9])
    expect(await attempt("PUT", "/api/chains/traced/trace", { seconds })).toMatch(/^400 .*86400/);
  await api.put("/api/chains/traced/trace", { seconds: 86_400 });
  const kept = [];
  for (const _ of numbers(6)) {
    await send();
    kept.push((await api.get("/api/traces?pageSize=1")).totalElements);
  }
  expect(kept).toEqual([1000, 2000, 3000, 4000, 5000, 5000]);
});

describe("a call to the outside", () => {
  test("takes an answer of 1 MiB", async () => {
    const { url } = await startEndpoint(({ body }) => [200, sized(JSON.parse(body).bytes)]);
    const send = await load(gateway, chain({ call: webhook(url, { readTimeoutMs: 0, maxRetries: 0 }) }));
    for (const bytes of [2 ** 20 + 1, 2 ** 23])
      expect((await send({ bytes })).end.error).toMatch(/1048576 bytes/);
    expect((await send({ bytes: 2 ** 20 })).end.data).toHaveLength(2 ** 20);
  });

  test("is retried 5 times by default", async () => {
    const { url, requests } = await startEndpoint(() => [503, "{}"]);
    expect((await (await load(gateway, chain({ call: webhook(url) })))()).end.error).toMatch(/503/);
    expect(requests).toHaveLength(6);
  });

  test("is one of 64 that its node has under way", async () => {
    const held = [];
    const port = await listening(createServer((_request, response) => held.push(response)));
    const call = webhook(`http://127.0.0.1:${port}`, { readTimeoutMs: 0, maxParallelRequestsCount: 5000 });
    const send = await load(gateway, chain({ split: ["splitArray"], call }, ["split>call"]));
    const sent = send(numbers(80));
    await until(() => held.length >= 64);
    held[0].end("{}");
    await expect.poll(() => gateway.sql("SELECT waiting FROM rule_call_set")).toEqual([{ waiting: 79 }]);
    await expect.poll(() => held.length).toBe(65);
    await until(() => {
      for (const response of held) if (!response.writableEnded) response.end("{}");
      return held.length === 80;
    });
    expect((await sent).ends.map(({ relation }) => relation)).toEqual(Array(80).fill("Success"));
  });

  test("is one of 1,024 that an engine thread has under way, which hold up no other tenant", async () => {
    // Its calls end with this server. On the shared one, the next tests' calls would wait behind them.
    const server = await startGateway({
      env: { TIDEGATE_OUTBOUND_PRIVATE: "all", TIDEGATE_ENGINE_THREADS: "1" },
    });
    const held = [];
    const port = await listening(createServer((_request, response) => held.push(response)));
    const call = webhook(`http://127.0.0.1:${port}`, { readTimeoutMs: 0, maxParallelRequestsCount: 64 });
    const names = numbers(20).map((n) => `call${n}`);
    const nodes = {
      list: give("1..64"),
      split: ["splitArray"],
      ...Object.fromEntries(names.map((name) => [name, call])),
    };
    const device = await deviceOn(
      server,
      chain(nodes, ["list>split", ...names.map((name) => `split>${name}`)]),
    );
    await server.upload(device, { n: 1 });
    await until(() => held.length >= 1024, 100_000);
    held[0].end("{}");
    await until(() => held.length > 1024);
    const stranger = await createTenant(await createSystemAdministrator(server));
    const send = await load(stranger, chain({ call: webhook((await startEndpoint()).url) }));
    expect((await send()).end.relation).toBe("Success");
    expect(held.length).toBe(1025);
  });

  test.each([
    [119_999, 119_999],
    [1e9, 120_000],
    [0, 120_000],
  ])("with a readTimeoutMs of %i is given %i ms", async (readTimeoutMs, timeoutMs) => {
    const { url, requests } = await startEndpoint(() => undefined);
    const device = await deviceOn(gateway, chain({ call: webhook(url, { readTimeoutMs }) }));
    cleanUp(() => gateway.sql("TRUNCATE rule_call_set"));
    await gateway.upload(device, { n: 1 });
    await until(() => requests.length > 0);
    const [{ request }] = await gateway.sql("SELECT requests AS request FROM rule_call_set");
    expect(JSON.parse(new Secrets(SECRET_KEY).open(request, device.json.tenantId.id))).toMatchObject({
      timeoutMs,
    });
  });

  test("is one of 100,000 that wait at its node", async () => {
    const { url, requests } = await startEndpoint(() => undefined);
    const call = webhook(url, { readTimeoutMs: 0, maxParallelRequestsCount: 1 });
    const device = await deviceOn(gateway, chain({ call }));
    cleanUp(() => gateway.sql("TRUNCATE rule_call_set"));
    await gateway.upload(device, { n: -1 });
    await until(() => requests.length > 0);
    await gateway.sql("UPDATE rule_call_set SET waiting = 99999");
    const client = await gateway.connect(device);
    for (const n of numbers(4)) client.publish("v2/t", JSON.stringify({ n }));
    await expect
      .poll(() => lettersOf(gateway, device))
      .toMatchObject(Array(3).fill({ error: "100000 calls of this node are waiting already." }));
  });
});

async function inlet(kind, definition) {
  const path = `/api/${kind}/${unique("inlet")}`;
  await api.put(path, definition);
  cleanUp(() => api.delete(path));
  return path;
}

describe("an endpoint", () => {
  const answering = (path) => ({
    params: ["POST"],
    from: { path },
    to: { path: "measure", wait: true, processors: ["responseToBody"] },
  });
  const measuring = async (type, router, configuration) => {
    await load(gateway, chain({ size: give("len(data)") }), "measure");
    const port = await sparePort();
    const definition = { type, configuration: { server: `:${port}`, ...configuration }, routers: [router] };
    return { port, path: await inlet("endpoints", definition) };
  };

  test("has 100 routers", async () => {
    const routed = (count) => ({
      type: "http",
      disabled: true,
      routers: numbers(count).map((n) => answering(`/${n}`)),
    });
    for (const count of [101, 5000])
      expect(await attempt("PUT", "/api/endpoints/wide", routed(count))).toMatch(/^400 .*routers: .*100/);
    expect((await api.get(await inlet("endpoints", routed(100)))).routers).toHaveLength(100);
  });

  test("opens ports above 1023", async () => {
    const on = (port) => ({ type: "http", disabled: true, configuration: { server: `:${port}` } });
    for (const port of [1023, 1])
      expect(await attempt("PUT", "/api/endpoints/low", on(port))).toMatch(/^400 .*1024-65535/);
    expect((await api.get(await inlet("endpoints", on(1024)))).configuration.server).toBe(":1024");
  });

  test("takes a body of 1 MiB over HTTP", async () => {
    const { port } = await measuring("http", answering("/"), { writeTimeout: 60 });
    const post = async (bytes) =>
      (await fetch(`http://127.0.0.1:${port}/`, { method: "POST", body: sized(bytes) })).text();
    for (const bytes of [2 ** 20 + 1, 2 ** 22]) expect(await post(bytes)).toMatch(/1048576 bytes/);
    expect(await post(2 ** 20)).toBe("1048576");
  });

  test("answers 503 at 100,000 waiting messages", async () => {
    const { port, path } = await measuring("http", { ...answering("/"), to: { path: "measure" } });
    const post = async () =>
      (await fetch(`http://127.0.0.1:${port}/`, { method: "POST", body: "{}" })).status;
    const hold = (count) =>
      gateway.sql(
        `INSERT INTO queue_inbox (tenant_id, partition, due_at, delivery, tag)
         SELECT tenant_id, 0, 9e15, '{}', 'endpoint/' || id FROM inlet, generate_series(1, $2) WHERE name = $1`,
        [path.split("/").at(-1), count],
      );
    cleanUp(() => gateway.sql("DELETE FROM queue_inbox WHERE due_at = 9e15"));
    await hold(99_999);
    expect(await post()).toBe(200);
    await hold(1);
    await expect.poll(post).toBe(503);
  });

  test("takes a frame of 65,536 bytes over TCP, and skips longer ones", async () => {
    const { port, path } = await measuring("net", answering(""), { encode: "text" });
    const lines = [65_537, 5e6, 65_536].map((bytes) => `${"x".repeat(bytes)}\n`);
    expect(await tell(port, lines.join(""))).toBe("65536\n");
    await expect
      .poll(() => diagnosticsOf(api, path))
      .toMatchObject(Array(2).fill({ message: expect.stringMatching(/65536 bytes/) }));
  });
});

test.each(waits)("%s for %i s", expectWait);

describe("a tenant, even when requests come together,", () => {
  test("has 200 endpoints and integrations", async () => {
    // It would count too.
    await api.delete("/api/endpoints/slow");
    const off = { type: "http", disabled: true };
    const endpoints = numbers(196).map((n) => ({ ...off, id: `e${n}` }));
    await api.put("/api/chains/inlets", {
      metadata: { ...chain({ PASS }).metadata, endpoints },
      ruleChain: {},
    });
    const integration = { enabled: false, admission: { open: true }, uplink: { script: "return null;" } };
    await api.put("/api/integrations/off", integration);
    expect(await race(40, (n) => api.call("PUT", `/api/endpoints/off${n}`, off))).toEqual({
      ok: 3,
      "400 A tenant has 200 integrations and endpoints at most.": 37,
    });
    expect(await attempt("PUT", "/api/integrations/off", integration)).toBe("ok");
  });

  test("has 1,000 chains", async () => {
    const put = (id) => api.call("PUT", `/api/chains/${id}`, chain({ PASS }, [], { disabled: true }));
    await put("model");
    await gateway.sql(
      `WITH model AS (SELECT * FROM rule_chain WHERE chain_id = 'model'), added AS (
         INSERT INTO entity (id, type, tenant_id) SELECT gen_random_uuid(), 'RULE_CHAIN', tenant_id
         FROM model, generate_series(1, 997 - (SELECT count(*) FROM rule_chain)) RETURNING id)
       INSERT INTO rule_chain SELECT added.id, tenant_id, added.id, name, false, definition, secrets FROM model, added`,
    );
    expect(await race(12, (n) => put(`new${n}`))).toEqual({
      ok: 3,
      "400 A tenant has 1000 chains at most.": 9,
    });
    expect(verdict(await put("model"))).toBe("ok");
  });
});
