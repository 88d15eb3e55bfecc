import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createSystemAdministrator, createTenant, rowsOfTenant } from "../support/accounts.js";
import { Api } from "../support/api.js";
import { scratchFolder } from "../support/cleanup.js";
import { prepareGateway, QUEUES, startGateway } from "../support/gateway.js";
import { numbers, SECRET_KEY } from "../support/limits.js";
import { CLI, run, until } from "../support/process.js";
import {
  chain,
  deviceOn,
  forReadings,
  give,
  lettersOf,
  listening,
  load,
  pause,
  transform,
  webhook,
} from "./support.js";

const BACKLOG_BYTES = 2 ** 18;
const env = {
  TIDEGATE_SECRET_KEY: SECRET_KEY,
  // No script here should time out on a busy machine.
  TIDEGATE_SCRIPT_TIMEOUT_MS: "2000",
  TIDEGATE_BACKLOG_MAX_BYTES: String(BACKLOG_BYTES),
  TIDEGATE_RUN_MAX_BYTES: String(2 ** 21),
};

const spin = (ms) => transform(`for (const end = Date.now() + ${ms}; Date.now() < end; ); return { msg };`);

/** Stores `step`, the rise of `n`. It is 1 for every reading only if each is processed once, and in order. */
const counting = (work) =>
  chain({ work, step: ["delta", { inputValueKey: "n", outputValueKey: "step" }], save: ["saveTimeseries"] }, [
    "work>step",
    "step>save",
  ]);

const readings = (from, count) =>
  numbers(count).map((n) => ({ ts: 1.7e12 + from + n, values: { n: from + n } }));

async function setUp(queue) {
  const gateway = await startGateway({ queue, env });
  const system = await createSystemAdministrator(gateway);
  const neighbour = await gateway.api.createDevice();
  let sent = 0;
  return {
    gateway,
    system,
    async neighbourPasses() {
      expect((await gateway.upload(neighbour, { n: ++sent })).status).toBe(200);
      await expect.poll(() => gateway.api.latest(neighbour)).toEqual({ n: sent });
    },
    async tenantWith(definition) {
      const { id, api } = await createTenant(system);
      const device = await deviceOn({ api }, definition);
      return {
        id,
        api,
        device,
        edit: (changed) => api.put(`/api/chains/${device.chainId}`, forReadings(changed)),
        backlog: async () => (await api.get("/api/overview")).tenant.backlog,
        stored: async (of = device) => (await api.history(of, "step")).map(({ value }) => value),
      };
    },
  };
}

const inOrder = (count) => [0, ...Array(count - 1).fill(1)];

describe.each(QUEUES)("on the %s queue", (queue) => {
  test("a slow tenant's messages wait their turn, once and in order through crashes, while others pass", async () => {
    const { gateway, neighbourPasses, tenantWith } = await setUp(queue);
    const slow = await tenantWith(counting(spin(400)));
    const devices = [slow.device];
    for (const _ of numbers(3)) devices.push(await slow.api.createDevice({ type: slow.device.chainId }));
    const send = async (from) => {
      for (const device of devices)
        expect((await gateway.upload(device, readings(from, 50))).status).toBe(200);
    };
    const waiting = async () => (await slow.backlog())?.messages ?? 0;
    await send(0);
    await neighbourPasses();
    await until(async () => (await slow.stored()).length > 0);
    expect(await waiting()).toBeGreaterThan(100);

    const other = queue === "redis" ? await gateway.another({ TIDEGATE_ROLE: "engine" }) : undefined;
    await gateway.killAndRestart();
    await send(50);
    await neighbourPasses();
    expect(await waiting()).toBeGreaterThan(200);
    await other?.stop("SIGKILL");
    await send(100);

    await slow.edit(counting(["comment"]));
    for (const device of devices) await expect.poll(() => slow.stored(device)).toEqual(inOrder(150));
    await expect.poll(slow.backlog).toBeNull();
    expect((await slow.api.get("/api/dead-letters")).data).toEqual([]);
  });
});

describe("a slow tenant", async () => {
  const { gateway, system, neighbourPasses, tenantWith } = await setUp("journal");
  const stateOf = ({ id }) =>
    gateway.sql("SELECT is_slow FROM queue_backlog_tenant WHERE tenant_id = $1", [id]);

  test("sees which node is slow, takes turns with another, and leaves nothing when it is deleted", async () => {
    const tenants = [await tenantWith(counting(spin(300))), await tenantWith(counting(spin(300)))];
    for (const { device } of tenants) await gateway.upload(device, readings(0, 300));
    for (const { stored } of tenants) await until(async () => (await stored()).length > 0);
    const [{ api, device, backlog }] = tenants;
    await expect.poll(backlog).toMatchObject({
      isFull: false,
      slowestNode: { chainId: device.chainId, nodeId: "work", nodeType: "jsTransform" },
    });
    const [slowest, ...others] = await api.get(`/api/chains/${device.chainId}/times`);
    expect(slowest.nodeId).toBe("work");
    expect(slowest.longestMs).toBeGreaterThan(290);
    expect(others.map(({ nodeId }) => nodeId)).toContain("save");

    expect((await backlog()).messages).toBeGreaterThan(150);
    expect(await gateway.metric("backlog_messages")).toBeGreaterThan(300);
    expect(await gateway.metric("backlog_lag_seconds")).toBeGreaterThan(0);
    expect(await gateway.metric("queue_bytes")).toBeGreaterThan(50_000);
    const overview = await gateway.api.get("/api/overview");
    expect(overview.server.queueLagMs).toBeGreaterThan(290);
    expect(overview.tenant.backlog).toBeNull();
    const health = await gateway.health();
    expect(health.status).toBe(200);
    expect(JSON.parse(health.text).warnings.queue).toMatch(/slow rule chains: \d+. Tenants: 2/);

    for (const { id } of tenants) await system.delete(`/api/tenant/${id}`);
    for (const { id } of tenants) expect(await rowsOfTenant(gateway, id)).toEqual([]);
    await expect.poll(async () => JSON.parse((await gateway.health()).text).warnings?.queue).toBeUndefined();
  });

  test("alone is held up when its backlog is full, loses nothing, and returns to the fast lane", async () => {
    const slow = await tenantWith(counting(spin(400)));
    const client = await gateway.connect(slow.device);
    await gateway.upload(slow.device, readings(0, 2000));
    const refusal = await until(async () => {
      const answer = await gateway.upload(slow.device, { asks: true }, "attributes");
      return answer.status === 503 && answer;
    });
    expect(refusal.text).toMatch(/wait for its rule chains/);
    expect(await slow.backlog()).toMatchObject({ isFull: true });
    const published = [2000, 2001].map((n) =>
      client.publishAsync("v2/t", JSON.stringify(readings(n, 1)), { qos: 1 }),
    );
    await neighbourPasses();

    await slow.edit(counting(["comment"]));
    // It would stay on the slow lane for some seconds more.
    await until(async () => {
      await gateway.sql("UPDATE queue_backlog_tenant SET slow_at = 0");
      await gateway.upload(slow.device, { asks: true }, "attributes");
      return (await stateOf(slow)).length === 0;
    });
    await Promise.all(published);
    await expect.poll(slow.stored).toEqual(inOrder(2002));
  });

  test("may be slow by an expression, or by many quick calls", async () => {
    const heavy = give("{n: msg.n + 0 * count(1..300, count(1..300, # % 7 == 0) > 0)}");
    for (const work of [heavy, spin(5)]) {
      const slow = await tenantWith(counting(work));
      await gateway.upload(slow.device, readings(0, 600));
      await expect.poll(() => stateOf(slow)).toEqual([{ is_slow: true }]);
      await slow.edit(counting(["comment"]));
      await expect.poll(slow.stored).toEqual(inOrder(600));
    }
  });

  test("whose chain is slow to compile has its messages put off meanwhile", async () => {
    // What follows the function's end runs when the script is compiled.
    const heavy = transform(
      "}); for (const end = Date.now() + 110; Date.now() < end; ); (function (msg) { return { msg };",
    );
    const slow = await tenantWith(counting(["comment"]));
    const chunks = async () =>
      (await gateway.sql("SELECT pg_sequence_last_value('queue_backlog_id_seq') AS id"))[0].id;
    const withScripts = (script) => {
      const definition = counting(["comment"]);
      definition.metadata.nodes.push(
        ...chain({ a: script, b: script, c: script, d: ["comment"] }).metadata.nodes,
      );
      return definition;
    };
    const wrong = transform(`${heavy[1].jsScript} }); missing(); (function () {`);
    await expect(slow.edit(withScripts(wrong))).rejects.toThrow(/Node .*a.*does not compile.*missing/);
    const before = await chunks();
    await slow.edit(withScripts(heavy));
    for (const from of [0, 5]) await gateway.upload(slow.device, readings(from, 5));
    await neighbourPasses();
    await expect.poll(slow.stored).toEqual(inOrder(10));
    expect(await chunks()).toBeGreaterThan(before ?? 0);
  });

  test("at twice its bound gets dead letters from delays, and a backup holds its backlog and calls", async () => {
    const held = [];
    const url = `http://127.0.0.1:${await listening(createServer((_request, response) => held.push(response)))}`;
    const slow = await tenantWith(counting(spin(400)));
    const saving = (owner, first) =>
      deviceOn(owner, chain({ first, save: ["saveTimeseries"] }, ["first>save"]));
    const delayed = await saving(slow, pause(9e6));
    const caller = await saving(gateway, webhook(url, { readTimeoutMs: 0 }));
    for (const device of [delayed, caller]) await gateway.upload(device, { n: 1 });
    const waiting = (table) => gateway.sql(`SELECT FROM ${table} AND tenant_id = $1`, [slow.id]);
    await until(async () => (await waiting("queue_inbox WHERE tag IS NOT NULL")).length > 0);
    await until(() => held.length === 1);
    await gateway.upload(slow.device, readings(0, 2000));
    await until(async () => (await waiting("queue_backlog WHERE done <> '{}'")).length > 0);
    await gateway.sql("UPDATE queue_inbox SET due_at = 0 WHERE tenant_id = $1", [slow.id]);
    await expect
      .poll(() => lettersOf(slow, delayed))
      .toMatchObject([{ error: expect.stringContaining("twice TIDEGATE_BACKLOG_MAX_BYTES") }]);

    const [file, copy] = [join(await scratchFolder(), "backup"), await prepareGateway({ env })];
    const tidegate = async (command, { env }) => {
      const { status, stderr } = await run(process.execPath, [CLI, command, file], { env });
      expect(status, stderr).toBe(0);
    };
    await tidegate("backup", gateway);
    held[0].end("{}");
    await system.delete(`/api/tenant/${slow.id}`);
    await tidegate("restore", copy);
    await copy.start();
    const api = new Api(() => copy.url, slow.api.authorization);
    await api.put(`/api/chains/${slow.device.chainId}`, forReadings(counting(["comment"])));
    const steps = async () => (await api.history(slow.device, "step")).map(({ value }) => value);
    await expect.poll(steps).toEqual(inOrder(2000));
    await until(() => held.length === 2);
    held[1].end('{"answered":1}');
    await expect.poll(() => copy.api.latest(caller)).toEqual({ answered: 1 });
    await api.post("/api/dead-letters/replay", { all: true });
    await expect.poll(() => api.latest(delayed)).toEqual({ n: 1 });
    await copy.stop();
  });

  test("has an edit applied to a message that is still running", async () => {
    const loop = chain({ loop: ["for", { range: "1..9000", do: "work" }], work: spin(100) });
    const slow = await tenantWith(loop);
    await gateway.upload(slow.device, readings(0, 1));
    await until(async () => (await slow.api.get(`/api/chains/${slow.device.chainId}/times`))[0]?.calls > 2);
    await slow.edit(counting(["comment"]));
    await expect.poll(slow.stored).toEqual([0]);
    expect(await lettersOf(slow, slow.device)).toEqual([]);
  });

  const rows = numbers(3000).map((n) => ({ n }));
  const copy = transform(
    "return { msg: msg.rows, metadata: { all: JSON.stringify(msg) }, dataType: 'JSON' };",
  );
  const split = (last) =>
    chain({ save: ["saveTimeseries"], copy, split: ["splitArray"], last }, [
      "save>copy",
      "copy>split",
      "split>last",
    ]);
  const collect = { last: ["for", { range: "1..3000", do: "same", mode: 1 }], same: ["comment"] };

  test.each([
    ["calls", split(webhook("http://127.0.0.1:9/"))],
    ["delays", split(pause(9e6, { maxPendingMsgs: 9000 }))],
    ["dead letters", split(["splitArray"])],
    ["alarms", split(["createAlarm", { alarmType: "many" }])],
    ["a loop's results", chain(collect)],
  ])(
    "whose message grows too large in %s gets that message alone as a dead letter",
    async (_name, definition) => {
      const { id, api, device } = await tenantWith(definition);
      await gateway.upload(device, { rows });
      await expect
        .poll(() => lettersOf({ api }, device))
        .toMatchObject([{ error: expect.stringMatching(/^At node "last" of chain .* 2097152 bytes/) }]);
      const [{ id: letter }] = await lettersOf({ api }, device);
      const { message } = await api.get(`/api/dead-letters/${letter}`);
      expect(JSON.parse(message.data)).toEqual({ rows });
      expect(message.metadata.all).toBeUndefined();
      expect(await api.latest(device)).toEqual({});
      expect(
        (await rowsOfTenant(gateway, id)).filter((row) =>
          /^(rule_call|alarm|queue_inbox:.*"wait")/.test(row),
        ),
      ).toEqual([]);
    },
  );

  test("keeps its generator when one tick grows too large, and a replay starts no second", async () => {
    const { id, api } = await createTenant(system);
    const jsScript = "return { msg: 'x'.repeat(2200000), metadata: {}, msgType: 'LARGE' };";
    await load({ api }, chain({ ticks: ["generator", { jsScript, periodInSeconds: 3600 }] }));
    const timers = () =>
      gateway.sql(
        "SELECT delivery->'resume'->'tick'->'count' AS count FROM queue_inbox WHERE tenant_id = $1 AND tag IS NOT NULL",
        [id],
      );
    await gateway.sql("UPDATE queue_inbox SET due_at = 0 WHERE tenant_id = $1", [id]);
    const letter = (other) =>
      until(async () => (await api.get("/api/dead-letters")).data.find((one) => one.id !== other?.id));
    const first = await letter();
    expect(await timers()).toEqual([{ count: 1 }]);
    await api.post(`/api/dead-letters/${first.id}/replay`, {});
    await letter(first);
    expect(await timers()).toEqual([{ count: 1 }]);
  });

  test("may share one large value among many parts, and pass it through a long loop", async () => {
    const { api, device } = await tenantWith(split(["saveTimeseries"]));
    await gateway.upload(device, { rows });
    await expect.poll(() => api.latest(device)).toMatchObject({ n: 2999 });
    const loop = chain({
      loop: ["for", { range: "1..200", do: "grow", mode: 2 }],
      grow: give("{rows: msg.rows, at: metadata._loopIndex}"),
    });
    expect((await (await load({ api }, loop))({ rows })).end.json.at).toBe("199");
  });

  test("whose messages together write too much has them spread over batches", async () => {
    const nodes = { list: give("1..40"), split: ["splitArray"], wait: pause(9e6, { maxPendingMsgs: 9000 }) };
    const copyAll = transform("return { msg, metadata: { pad: 'x'.repeat(20000) } };");
    const { id, device } = await tenantWith(
      chain({ copyAll, ...nodes }, ["copyAll>list", "list>split", "split>wait"]),
    );
    await gateway.upload(device, readings(0, 8));
    const batches = () =>
      gateway.sql(
        "SELECT count(*) FROM queue_inbox WHERE tenant_id = $1 AND tag IS NOT NULL GROUP BY xmin::text",
        [id],
      );
    await expect.poll(async () => (await batches()).reduce((sum, { count }) => sum + count, 0)).toBe(320);
    expect(Math.max(...(await batches()).map(({ count }) => count))).toBeLessThanOrEqual(120);
  });

  test("does not delay a stop, and a message that runs too long is a dead letter", async () => {
    const loop = chain({ loop: ["for", { range: "1..9000", do: "work" }], work: spin(100) });
    const slow = await tenantWith(loop);
    await gateway.upload(slow.device, readings(0, 1));
    await until(async () => (await slow.api.get(`/api/chains/${slow.device.chainId}/times`))[0]?.calls > 2);
    expect((await gateway.stop()).status).toBe(0);
    expect(gateway.logs).toContainEqual(
      expect.objectContaining({ msg: expect.stringMatching(/wait for the next start/) }),
    );
    expect(await gateway.sql("SELECT FROM dead_letter WHERE tenant_id = $1", [slow.id])).toEqual([]);

    await gateway.start({ TIDEGATE_RUN_TIMEOUT_MS: "500" });
    await expect
      .poll(() => lettersOf(slow, slow.device))
      .toMatchObject([{ error: expect.stringMatching(/^At node "(work|loop)" .* run for over 500 ms/) }]);
    const { end } = await (await load(slow, loop))();
    expect(end).toMatchObject({ relation: "Failure", error: expect.stringMatching(/run for over 500 ms/) });
  });
});
