import { existsSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { expect, test } from "vitest";
import { defaultThreadCount } from "../../rule-engine/threads/count.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { numbers } from "../support/limits.js";
import { until } from "../support/process.js";
import { STORED_COPIES } from "../support/stored.js";
import { chain, deviceOn, lettersOf } from "./support.js";

const folder = await scratchFolder();
const [modulePath, gate, entered] = ["module.mjs", "gate", "entered"].map((name) => join(folder, name));
await writeFile(
  modulePath,
  `import { existsSync, writeFileSync } from "node:fs";
   const FAULTS = {
     loop() { for (;;); },
     memory() { for (const kept = []; ; ) kept.push(new Array(50_000).fill(0.5)); },
     exit: () => process.exit(3),
     rejection: () => void Promise.reject(new Error("nobody catches this")),
     promise: () => new Promise(() => {}),
     process: () => process.kill(process.pid, "SIGKILL"),
     gate() { writeFileSync(${JSON.stringify(entered)}, ""); while (existsSync(${JSON.stringify(gate)})); },
   };
   export default ({ defineNode, z }) => ({
     nodes: [defineNode({
       type: "hazard", doc: "", config: z.object({}), outputs: { Success: "" },
       create(_config, { services }) {
         const passed = services.metrics.counter("hazards_passed", "Readings.");
         services.clientRpc.handle("twice", (_device, params) => params * 2);
         return (message, batch) => {
           batch.afterCommit(() => passed.value++);
           return FAULTS[message.json.fault]?.()?.then?.(() => "Success") ?? "Success";
         };
       },
     }), defineNode({
       type: "caller", doc: "", config: z.object({}), outputs: { Success: "" },
       create: (_config, { tenantId, chainId, nodeId, nodeKey }) => (message, batch) => {
         batch.store.call({
           tenantId, lane: nodeKey, nodeType: "caller", request: message.json,
           policy: { attempts: 3, backoffMs: 10, parallel: 1 },
           continuation: { message, resume: { chainId, nodeId, wait: { frame: 1, hops: 1, since: 0 } } },
         });
         return [];
       },
       perform: async ({ fault }) => (await null, FAULTS[fault](), {}),
     })],
   });`,
);

const HAZARD = chain({ risky: ["hazard", {}], save: ["saveTimeseries", {}] }, ["risky>save"]);
const gateway = await startGateway({
  env: {
    TIDEGATE_RULE_MODULES: modulePath,
    TIDEGATE_ENGINE_THREADS: "1",
    TIDEGATE_ENGINE_HEAP_MB: "96",
    TIDEGATE_ENGINE_STALL_SECONDS: "3600",
  },
});

/** Readings in one upload, and so in one batch. */
const readings = (count, faults = {}) =>
  numbers(count).map((n) => ({ ts: 1000 + n, values: { n, ...(faults[n] && { fault: faults[n] }) } }));

const storedOf = async ({ id }, server = gateway) =>
  (await server.sql(`SELECT n FROM (${STORED_COPIES}) copies WHERE entity_id = $1 ORDER BY ts`, [id])).map(
    ({ n }) => n,
  );

async function expectSetAside(device, count, guilty, cause, server = gateway) {
  await expect.poll(() => storedOf(device, server)).toEqual(numbers(count).filter((n) => n !== guilty));
  const letters = await lettersOf(server, device);
  expect(letters.map(({ message }) => JSON.parse(message.data).n)).toEqual([guilty]);
  expect(letters[0].error).toContain(`The engine ${cause}`);
  expect(letters[0].error).toContain(`of the chain "${device.chainId}"`);
  await expect.poll(async () => (await server.health()).status).toBe(200);
  return letters[0];
}

// These take real time, which passes while the other tests run.
const impatient = await startGateway({
  env: {
    TIDEGATE_RULE_MODULES: modulePath,
    TIDEGATE_ENGINE_THREADS: "2",
    TIDEGATE_ENGINE_STALL_SECONDS: "1",
  },
});
const [looping, waiting] = [await deviceOn(impatient, HAZARD), await deviceOn(impatient, HAZARD)];
await impatient.upload(looping, readings(5, { 2: "loop" }));
await impatient.upload(waiting, readings(5, { 2: "promise" }));

test("the default number of threads follows the cores and the free connections", () => {
  expect([1, 2, 4, 6, 64].map((cores) => defaultThreadCount(cores, 300))).toEqual([1, 1, 2, 3, 4]);
  expect([5, 50, 70, 95].map((free) => defaultThreadCount(64, free))).toEqual([1, 1, 2, 3]);
});

test.for([
  ["memory", "ran out of memory"],
  ["exit", "was told to exit with code 3"],
])(
  "a message that ends the engine twice by %s is set aside, and the others go on",
  async ([fault, cause]) => {
    const device = await deviceOn(gateway, HAZARD);
    const restarts = await gateway.metric("engine_restarts_total");
    const passed = await gateway.metric("hazards_passed_total");
    const client = await gateway.connect(device);
    await client.publishAsync("v1/devices/me/telemetry", JSON.stringify(readings(20, { 7: fault })), {
      qos: 1,
    });

    expect((await expectSetAside(device, 20, 7, cause)).error).toContain('the node "risky"');
    expect(client.connected).toBe(true);
    expect(await gateway.metric("engine_restarts_total")).toBe(restarts + 2);
    expect(await gateway.metric("hazards_passed_total")).toBe(passed + 19);
    expect((await gateway.health()).body.warnings.engine).toContain(cause);
    expect(await gateway.sql("SELECT FROM suspect_message")).toEqual([]);
  },
);

test("an error that surfaces while later messages run is traced to its own message", async () => {
  const device = await deviceOn(gateway, HAZARD);
  await gateway.upload(device, readings(5, { 1: "rejection" }));
  await expectSetAside(device, 5, 1, "met an uncaught error");
  expect(gateway.logs.map(({ err }) => err?.message)).toContain("nobody catches this");
});

test("a module's call that ends the engine twice fails", async () => {
  const device = await deviceOn(gateway, chain({ call: ["caller", {}] }));
  await gateway.upload(device, { fault: "exit" });
  await expect
    .poll(() => lettersOf(gateway, device))
    .toMatchObject([{ error: expect.stringContaining("This call ended the rule engine twice") }]);
});

test("a converter that is too slow for the main thread gives the same results from another", async () => {
  const script = `console.log("frame", payload[0]);
    if (payload[0] === 51) for (;;);
    for (const end = Date.now() + 60; Date.now() < end; );
    return { deviceName: "slow", telemetry: { n: payload[0] } };`;
  const integration = { port: 1, framing: { type: "TEXT" }, uplink: { language: "js", script } };
  const { frames } = await gateway.api.post("/api/integrations/slow/test", {
    integration,
    text: "1\n3\n2\n",
  });
  expect(frames).toMatchObject([
    { console: [expect.stringContaining("frame 49")], results: [{ telemetry: [{ values: { n: 49 } }] }] },
    { errors: ["The script ran past its time limit of 500 ms."] },
    { console: [expect.stringContaining("frame 50")], results: [{ telemetry: [{ values: { n: 50 } }] }] },
  ]);
});

test("a stuck engine shows in /health, holds up neither uploads nor a stop, and loses nothing", async () => {
  const device = await deviceOn(gateway, HAZARD);
  await writeFile(gate, "");
  await gateway.upload(device, readings(1, { 0: "gate" }));
  await until(() => existsSync(entered));
  expect((await gateway.upload(device, readings(2).slice(1))).status).toBe(200);
  await expect.poll(async () => (await gateway.health()).body.checks.engine).toContain("has been stuck");

  await gateway.stop();
  expect(gateway.process.status).toBe(0);
  await rm(gate);
  await gateway.start();
  await expect.poll(() => storedOf(device)).toEqual([0, 1]);

  // Since the start, the module's node has been created in the engine's thread alone.
  expect((await gateway.upload(device, { method: "twice", params: 21 }, "rpc")).text).toContain("42");
});

test("a message that ends the whole process is narrowed down, and one that waits through kills is not blamed", async () => {
  await gateway.stop();
  await gateway.start();
  const device = await deviceOn(gateway, HAZARD);
  const blocker = new pg.Client(gateway.databaseUrl);
  await blocker.connect();
  cleanUp(() => blocker.end());
  await blocker.query("BEGIN; LOCK telemetry_latest");
  await gateway.upload(device, readings(3));
  const WAITING = "FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  // Unnoted, in a group, and twice alone: that would convict a message that was running.
  for (let kills = 0; kills < 4; kills++) {
    await until(async () => (await gateway.sql(`SELECT ${WAITING}`)).length > 0);
    await gateway.stop("SIGKILL");
    await gateway.sql(`SELECT pg_terminate_backend(pid, 10000) ${WAITING}`);
    await gateway.start();
  }
  await blocker.query("COMMIT");
  await expect.poll(() => storedOf(device)).toEqual([0, 1, 2]);

  await gateway.upload(device, readings(8, { 5: "process" }).slice(3)).catch(() => {});
  for (let deaths = 0; deaths < 4; deaths++) {
    await gateway.process.ended;
    await gateway.start().catch(() => {});
  }
  await expectSetAside(device, 8, 5, "ended with its whole process");
});

test("a module that cannot be loaded twice gets the engine on the main thread", async () => {
  const file = join(folder, "once.mjs");
  const socket = JSON.stringify(join(folder, "socket"));
  await writeFile(
    file,
    `import { createServer } from "node:net"; createServer().listen(${socket}); export default () => ({});`,
  );
  const own = await startGateway({ env: { TIDEGATE_RULE_MODULES: file } });
  const device = await own.api.createDevice();
  await own.upload(device, { n: 1 });
  await expect.poll(() => own.api.latest(device)).toEqual({ n: 1 });
  const { status, body } = await own.health();
  expect(status).toBe(200);
  expect(body.warnings["engine threads"]).toMatch(/EADDRINUSE.*runs on the main thread/);
});

test("of several threads, one that loops or waits for ever is started anew", async () => {
  await expectSetAside(looping, 5, 2, "was stuck for 1 s", impatient);
  await expectSetAside(waiting, 5, 2, "waited 6 s for a node", impatient);
});
