import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { Secrets } from "../../platform/installation/secrets.js";
import { freePort } from "../../platform/net/listen.js";
import { startGateway } from "../support/gateway.js";
import { numbers, SECRET_KEY } from "../support/limits.js";
import { ROOT, until } from "../support/process.js";
import {
  chain,
  deviceOn,
  forReadings,
  give,
  lettersOf,
  listening,
  load,
  pause,
  startEndpoint,
  webhook,
} from "./support.js";

const gateway = await startGateway({
  env: {
    TIDEGATE_SECRET_KEY: SECRET_KEY,
    TIDEGATE_MAX_WAITING_CALLS: "1000",
    TIDEGATE_MAX_WAITING_CALL_BYTES: "4000000",
    TIDEGATE_PILEUP_WARNING: "500",
  },
});
const { api } = gateway;

/** Answers only when told to. */
async function startHolder() {
  const held = [];
  const hold = async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    held.push({
      n: JSON.parse(body).n,
      answer: (status = 200) => response.writeHead(status).end('{"ok":1}'),
    });
  };
  const port = await listening(createServer((request, response) => void hold(request, response)));
  const call = (options) => webhook(`http://127.0.0.1:${port}`, { readTimeoutMs: 0, ...options });
  return { held, call, seen: () => held.map(({ n }) => n) };
}

/** One upload of `{count}` becomes that many messages `{n}`, from 0. */
const fannedOut = (nodes, edges = []) =>
  chain({ list: give("map(1..msg.count, {n: # - 1})"), split: ["splitArray"], ...nodes }, [
    "list>split",
    "split>call",
    ...edges,
  ]);

const waiting = async (server = gateway) => (await server.api.get("/api/overview")).tenant.waitingCalls;

async function deleteChainOf(device) {
  const profiles = await api.get(`/api/deviceProfiles?textSearch=${device.chainId}`);
  await api.post("/api/deviceProfile", { ...profiles.data[0], defaultRuleChainId: null });
  return api.delete(`/api/chains/${device.chainId}`);
}

test("many calls take few rows, are each made once, and do not come back where nothing follows", async () => {
  const { url, requests } = await startEndpoint();
  const device = await deviceOn(gateway, fannedOut({ call: webhook(url) }));
  const series = 'rule_node_outputs_total{type="restApiCall"}';
  const written = async () =>
    (
      await gateway.sql(`SELECT coalesce(pg_sequence_last_value('rule_call_set_id_seq'), 0) AS sets,
        coalesce(pg_sequence_last_value('queue_inbox_id_seq'), 0) AS inbox`)
    )[0];
  const [before, outputs] = [await written(), (await gateway.metric(series)) ?? 0];
  await gateway.upload(device, { count: 900 });
  await expect.poll(() => gateway.metric(series)).toBe(outputs + 900);
  expect(requests.map(({ body }) => JSON.parse(body).n).sort((a, b) => a - b)).toEqual(numbers(900));
  expect(await waiting()).toBe(0);
  const after = await written();
  expect(after.sets - before.sets).toBeLessThan(10);
  expect(after.inbox - before.inbox).toBeLessThan(10);
});

test("a node that is connected while a call waits gets its answer", async () => {
  const { held, call } = await startHolder();
  const device = await deviceOn(gateway, chain({ call: call() }));
  await gateway.upload(device, { n: 1 });
  await until(() => held.length === 1);
  const edited = forReadings(chain({ call: call(), save: ["saveTimeseries"] }, ["call>save"]));
  await load(gateway, edited, device.chainId);
  held[0].answer();
  await expect.poll(() => api.latest(device)).toEqual({ ok: 1 });
});

test.each([
  ["ALARM_CLEAR", undefined, true],
  ["DISCONNECT_EVENT", undefined, true],
  ["POST_TELEMETRY_REQUEST", undefined, false],
  ["POST_TELEMETRY_REQUEST", "all", true],
  ["ALARM_CLEAR", "none", false],
])(
  "calls for %s with keepOrder %s wait for their originator's earlier one: %s",
  async (type, keepOrder, waits) => {
    const { held, call, seen } = await startHolder();
    const send = await load(gateway, chain({ call: call({ keepOrder }) }));
    const [one, other] = [await api.createDevice(), await api.createDevice()];
    for (const [n, { id: deviceId }] of [one, one, other].entries()) {
      await send({ n }, { type, deviceId, timeoutMs: 1 });
      await expect.poll(waiting).toBe(n + 1);
    }
    await until(() => seen().includes(0) && seen().includes(2));
    if (waits) {
      // It holds its place through a retry too.
      held.find(({ n }) => n === 0).answer(500);
      await until(() => held.length === 3);
      expect(seen().sort((a, b) => a - b)).toEqual([0, 0, 2]);
      held.pop().answer();
    }
    await until(() => seen().includes(1));
    for (const { n, answer } of held) if (n !== 0 || !waits) answer();
    await expect.poll(waiting).toBe(0);
  },
);

test("waiting calls are shown and bounded, and deleting their chain cancels them and its delays", async () => {
  const [{ held, call }, other] = [await startHolder(), await startHolder()];
  const nodes = { call: call({ maxParallelRequestsCount: 2 }), wait: pause(3_600_000) };
  const device = await deviceOn(gateway, fannedOut(nodes, ["list>wait"]));
  const bystander = await deviceOn(gateway, chain({ call: other.call() }));
  await gateway.upload(bystander, { n: 1 });
  await until(() => other.held.length === 1);
  await gateway.upload(device, { count: 1002 });
  await expect
    .poll(() => lettersOf(gateway, device))
    .toMatchObject(Array(3).fill({ error: expect.stringMatching(/^1000 calls of this tenant are waiting/) }));
  expect(await gateway.metric("rule_calls_refused_total")).toBe(3);

  await gateway.sql("UPDATE rule_call_set SET created_time = created_time - 600000");
  await expect.poll(() => gateway.metric("rule_calls_oldest_seconds")).toBeGreaterThanOrEqual(600);
  expect(await gateway.metric("rule_calls_waiting")).toBe(1000);
  const warning = expect.stringMatching(/^1,000 calls to the outside are waiting/);
  expect(await gateway.health()).toMatchObject({
    status: 200,
    body: { warnings: { pileups: warning }, details: { pileups: { waitingCalls: 1000 } } },
  });
  expect(await api.get("/api/overview")).toMatchObject({
    tenant: { waitingCalls: 1000 },
    warnings: [warning, expect.stringMatching(/waited for 1\d minutes/)],
  });

  await until(() => held.length === 2);
  expect((await deleteChainOf(device)).warnings).toEqual([
    "Deleting the chain cancelled 999 waiting calls and 1 delayed message that no node followed.",
  ]);
  expect(await waiting()).toBe(1);
  for (const { answer } of [...held, ...other.held]) answer(500);
  await until(() => other.held.length === 2);
  other.held[1].answer();
  await expect.poll(waiting).toBe(0);
  expect(held).toHaveLength(2);
  expect(await lettersOf(gateway, device)).toHaveLength(3);
  expect(await gateway.sql("SELECT FROM queue_inbox WHERE tag IS NOT NULL")).toEqual([]);
});

test("deleting a chain keeps the messages that had nodes ahead as dead letters, which can be replayed", async () => {
  const { held, call } = await startHolder();
  const nodes = {
    fork: ["fork"],
    call: call({ maxParallelRequestsCount: 1 }),
    wait: pause(3_600_000),
    'new/"est': pause(3_600_000, { overwrite: true }),
    last: pause(3_600_000),
    save: ["saveTimeseries"],
  };
  const edges = ["call", "wait", 'new/"est'].flatMap((id) => [`fork>${id}`, `${id}>save`]);
  const device = await deviceOn(gateway, chain(nodes, [...edges, "fork>last"]));
  await gateway.upload(
    device,
    numbers(300).map((n) => ({ ts: 1000 + n, values: { n } })),
  );
  await until(() => held.length === 1);
  held[0].answer();
  await expect.poll(() => api.latest(device)).toEqual({ ok: 1 });
  await expect.poll(waiting).toBe(299);

  expect((await deleteChainOf(device)).warnings).toEqual([
    "Deleting the chain made dead letters of 299 waiting calls and 301 delayed messages with nodes still ahead. Replay them from the start.",
    "Deleting the chain cancelled 300 delayed messages that no node followed.",
  ]);
  const letters = await lettersOf(gateway, device);
  expect(letters).toHaveLength(600);
  // The window holds the newest reading, and its timer the first.
  expect(letters.filter(({ error }) => error.includes("new/"))).toMatchObject([
    { message: { data: '{"n":299}' } },
  ]);
  await api.post("/api/dead-letters/replay", { textSearch: device.chainId, fromStart: true });
  const history = `/api/plugins/telemetry/DEVICE/${device.id}/values/timeseries?keys=n&startTs=0&endTs=9000&limit=1000`;
  await expect.poll(async () => (await api.get(history)).n?.length).toBe(300);
});

test("a message that waits in the last node of a deleted sub-chain is kept for its caller", async () => {
  const { held, call } = await startHolder();
  const targetId = randomUUID();
  await load(gateway, chain({ call: call() }), targetId);
  const nodes = { sub: ["flow", { targetId }], save: ["saveTimeseries"] };
  const device = await deviceOn(gateway, chain(nodes, ["sub>save"]));
  await gateway.upload(device, { n: 1 });
  await until(() => held.length === 1);
  expect((await api.delete(`/api/chains/${targetId}`)).warnings[0]).toMatch(
    /dead letters of 1 waiting call /,
  );
  expect(await lettersOf(gateway, device)).toMatchObject([{ message: { data: '{"n":1}' } }]);
});

test("each call of one message has an id of its own, which its retries keep", async () => {
  const { url, requests } = await startEndpoint((_request, count) => [count === 1 ? 500 : 200, "{}"]);
  const nodes = { fork: ["fork"], one: webhook(url), other: webhook(url) };
  const send = await load(gateway, chain(nodes, ["fork>one", "fork>other", "one>other"]));
  const { messageId } = await send();
  const sent = (name) => requests.map(({ headers }) => headers[name]);
  expect(sent("x-message-id")).toEqual(Array(4).fill(messageId));
  expect(new Set(sent("x-call-id")).size).toBe(3);
  expect(sent("x-call-id").lastIndexOf(sent("x-call-id")[0])).toBeGreaterThan(0);
});

test("the overview names a node whose calls fail, and the log does so once, without secrets", async () => {
  const port = await freePort();
  const call = webhook(`http://\${secrets.host}:${port}/hidden?key=hidden`, { maxRetries: 20 });
  const head = { configuration: { secrets: { host: "127.0.0.1" } } };
  const device = await deviceOn(gateway, chain({ call }, [], head));
  const { chainId } = device;
  const failing = async () => (await api.get("/api/overview")).tenant.failingCalls;
  const logged = () => gateway.logs.filter((line) => line.chainId === chainId && line.nodeId);
  for (const n of numbers(3)) await gateway.upload(device, { n });
  const cause = { chainId, nodeId: "call", error: `connect ECONNREFUSED [secret]:${port}` };
  await expect.poll(failing).toMatchObject([{ ...cause, nodeType: "restApiCall" }]);
  await expect.poll(waiting).toBe(3);
  await expect.poll(logged).toMatchObject([cause]);
  await deleteChainOf(device);
  expect(await failing()).toEqual([]);
  expect(logged()).toHaveLength(1);
});

test("one node's waiting calls may fill half of the tenant's bytes", async () => {
  const { call } = await startHolder();
  const device = await deviceOn(gateway, chain({ call: call() }));
  for (const n of numbers(4)) await gateway.upload(device, { n, text: "x".repeat(400_000) });
  await expect
    .poll(() => lettersOf(gateway, device))
    .toMatchObject([{ error: expect.stringContaining("half of the tenant's 4000000 bytes") }]);
  expect((await deleteChainOf(device)).warnings).toEqual([
    "Deleting the chain cancelled 3 waiting calls that no node followed.",
  ]);
});

test("two processes keep one limit, and one goes on where the other was killed", async () => {
  const first = await startGateway({ queue: "redis" });
  const { held, call, seen } = await startHolder();
  const nodes = { call: call({ maxParallelRequestsCount: 2, maxRetries: 1 }), save: ["saveTimeseries"] };
  const device = await deviceOn(first, fannedOut(nodes, ["call>save"]));
  await first.upload(device, { count: 4 });
  await until(() => held.length === 2);
  const second = await first.another();
  held.find(({ n }) => n === 0).answer();
  held.find(({ n }) => n === 1).answer(500);
  await until(() => held.length === 4);
  await expect
    .poll(() => first.sql("SELECT progress FROM rule_call_set"))
    .toMatchObject([{ progress: { answered: "1000", retries: { 1: { attempts: 1 } } } }]);
  expect(seen().sort((a, b) => a - b)).toEqual([0, 1, 1, 2]);

  await first.stop("SIGKILL");
  await until(() => held.length === 6);
  for (const { n, answer } of held.slice(4)) answer(n === 1 ? 500 : 200);
  await until(() => held.length === 7);
  held[6].answer();
  await expect
    .poll(() => lettersOf(second, device))
    .toMatchObject([{ error: expect.stringContaining("(attempt 2)") }]);
  await expect.poll(() => waiting(second)).toBe(0);
  expect(seen().sort((a, b) => a - b)).toEqual([0, 1, 1, 1, 2, 2, 3]);
});

test("calls that wait in the released table are made after the upgrade", async () => {
  const { url, requests } = await startEndpoint(({ body }) => (body === '{"n":2}' ? [500] : [200, body]));
  const device = await deviceOn(
    gateway,
    chain({ call: webhook(url), save: ["saveTimeseries"] }, ["call>save"]),
  );
  const [{ id: uuid }] = await gateway.sql("SELECT id FROM rule_chain WHERE chain_id = $1", [device.chainId]);
  const tenantId = device.json.tenantId.id;
  await gateway.stop();
  const released = (file, pattern) => pattern.exec(readFileSync(`${ROOT}migrations/${file}.sql`, "utf8"))[0];
  await gateway.sql(`DROP TABLE rule_call_set; DELETE FROM schema_migration WHERE version = 110;
    ${released("010-rule-chains", /CREATE TABLE rule_call [^]*?\n\);/)}
    ${released("070-host-pauses", /ALTER TABLE rule_call .*/)}`);
  // One was handed to BullMQ a moment ago, one never, and one is put off after its second attempt.
  for (const [n, handedAt] of [Date.now(), 0, Date.now() + 3_600_000].entries()) {
    const body = { data: JSON.stringify({ n }), dataType: "JSON" };
    const request = {
      method: "POST",
      successStatus: "2xx",
      tls: {},
      timeoutMs: 60_000,
      url,
      headers: {},
      body,
    };
    const originator = { tenantId, entityType: "DEVICE", id: device.id };
    const message = { id: randomUUID(), ts: 1000 + n, type: "POST_TELEMETRY_REQUEST", originator, ...body };
    await gateway.sql(
      `INSERT INTO rule_call (tenant_id, lane, node_type, policy, request, continuation, handed_at, attempts_made)
       VALUES ($1, $2, 'restApiCall', '{"attempts":3,"backoffMs":10,"parallel":1}', $3, $4, $5, $6)`,
      [
        tenantId,
        `chain/${uuid}/node/"call"/`,
        new Secrets(SECRET_KEY).seal(JSON.stringify(request), tenantId),
        {
          message: { ...message, metadata: { ts: String(1000 + n), odd: "a\nb\0" } },
          resume: { chainId: device.chainId, nodeId: "call", wait: { frame: 1, hops: 2, since: 1 } },
        },
        handedAt,
        n === 2 ? 2 : 0,
      ],
    );
  }
  await gateway.start();
  await expect
    .poll(() => lettersOf(gateway, device))
    .toMatchObject([{ error: expect.stringContaining("(attempt 3)") }]);
  expect(requests.map(({ body }) => JSON.parse(body).n)).toEqual([0, 1, 2]);
  expect(await api.latest(device)).toEqual({ n: 1 });
});
