import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import {
  chain,
  deviceOn,
  forReadings,
  give,
  lettersOf,
  load,
  pause,
  startEndpoint,
  transform,
  webhook,
} from "./support.js";

const folder = await scratchFolder();
await writeFile(
  join(folder, "nodes.mjs"),
  `export default ({ defineNode, z }) => ({
    nodes: [defineNode({ type: "shout", doc: "Upper case.", config: z.object({ end: z.string() }), outputs: { Success: "Louder." },
      create: ({ end }) => (message) => ({ relation: "Success", message: message.withText(message.data.toUpperCase() + end) }) })],
    hooks: [{ around: ({ message }, next) => (message.type === "SKIP" ? "Skipped" : next()) }],
  });`,
);
const gateway = await startGateway({ env: { TIDEGATE_RULE_MODULES: join(folder, "nodes.mjs") } });
const { api } = gateway;
const save = ["saveTimeseries"];
const tagging = (tag) => chain({ tag: give(`{n: msg.n, tag: "${tag}"}`), save }, ["tag>save"]);
const tagged = (tag) => forReadings(tagging(tag));

test("a root chain replaces the built-in one until it is deleted, and there is one root", async () => {
  const device = await api.createDevice();
  const tagOf = async (n) => {
    await gateway.upload(device, { n, tag: "none" });
    await expect.poll(async () => (await api.latest(device)).n).toBe(n);
    return (await api.latest(device)).tag;
  };
  const root = (tag, head = {}) => ({ ...tagged(tag), ruleChain: { root: true, ...head } });
  expect(await api.put("/api/chains/one", root("one"))).toMatchObject({
    id: "one",
    root: true,
    warnings: [],
  });
  expect(await tagOf(1)).toBe("one");
  await api.put("/api/chains/two", root("two"));
  expect(await tagOf(2)).toBe("two");
  expect((await api.get("/api/chains/one")).ruleChain.root).toBe(false);
  expect((await api.put("/api/chains/two", root("two", { disabled: true }))).warnings[0]).toMatch(/disabled/);
  expect(await tagOf(3)).toBe("none");
  await api.put("/api/chains/two", root("two"));
  await api.delete("/api/chains/two");
  expect(await tagOf(4)).toBe("none");
  expect((await api.call("GET", "/api/chains/two")).status).toBe(404);
});

test("warnings name a root that saves nothing, a missing chain and an unknown field", async () => {
  const { warnings } = await api.put(
    "/api/chains/odd",
    chain({ call: ["flow", { targetId: "later", extnd: true }], save }, [], { root: true }),
  );
  expect(warnings).toEqual([
    expect.stringContaining('"extnd"'),
    expect.stringContaining('"later"'),
    expect.stringContaining("not stored"),
  ]);
  await expect.poll(() => gateway.logs.some(({ msg }) => msg === warnings[2])).toBe(true);
  expect(
    (await api.put("/api/chains/odd", chain({ call: ["flow", { targetId: "default" }] }, [], { root: true })))
      .warnings,
  ).toEqual([]);
  await api.delete("/api/chains/odd");
});

test.each([
  [["nonsense"], /Node "bad": the type "nonsense" is unknown/],
  [["exec", { cmd: "ls" }], /No node runs a shell command/],
  [["jsFilter", { jsScript: "return (;" }], /Node "bad": jsScript: .*line 1/],
  [["switch", JSON.parse('{"cases":[{"case":"1 +","then":"A"}]}')], /Node "bad": cases\.0\.case: /],
  [["delay", { maxPendingMsgs: "many" }], /Node "bad": maxPendingMsgs: /],
  [["for", { do: "ghost" }], /Node "bad": do: .*no node "ghost"/],
  [webhook("ftp://127.0.0.1/"), /Node "bad": restEndpointUrlPattern: /],
  [webhook("http://127.0.0.1/${secrets.none}"), /restEndpointUrlPattern: the chain has no secret "none"/],
  [["mqttClient", { server: "127.0.0.1:1", cAFile: "ca.pem" }], /caFile: a chain cannot name a file/],
  [
    ["dbClient", { dsn: "postgres://me@127.0.0.1/x", sql: "SELECT ${msg.a}" }],
    /sql: values from a message belong in params/,
  ],
])("%j is refused, and the running chain stays", async (bad, message) => {
  const send = await load(gateway, chain({ good: give("1") }), "kept");
  expect(await api.call("PUT", "/api/chains/kept", chain({ bad }))).toMatchObject({
    status: 400,
    body: { message: expect.stringMatching(message) },
  });
  expect((await send()).end.json).toBe(1);
});

test("YAML is read, extra fields and endpoints are kept, and the uuid names the chain too", async () => {
  const yaml = `
ruleChain: { name: Yaml, additionalInfo: { owner: me }, configuration: { vars: { limit: 5 } } }
metadata:
  firstNodeIndex: 1
  endpoints: [{ id: e1, type: schedule }]
  nodes:
    - { Id: 7, type: comment }
    - { type: exprFilter, configuration: { expr: "msg.n > \${vars.limit}" } }
  connections: [{ fromId: node1, toId: 7, type: True }]`;
  expect((await (await load(gateway, yaml, "yaml"))({ n: 6 })).visited).toEqual(["node1", "7"]);
  const [{ uuid }] = (await api.get("/api/chains?textSearch=yaml")).data;
  expect(await api.get(`/api/chains/${uuid}`)).toMatchObject({
    ruleChain: { id: "yaml", additionalInfo: { owner: "me" } },
    metadata: { endpoints: [{ id: "e1" }] },
  });
});

test("a profile's chain takes its devices' messages, and cannot be deleted under it", async () => {
  const [own, other] = [await deviceOn(gateway, tagging("own")), await api.createDevice()];
  await Promise.all([own, other].map((device) => gateway.upload(device, { n: 1 })));
  await expect
    .poll(() => Promise.all([own, other].map((device) => api.latest(device))))
    .toEqual([{ n: 1, tag: "own" }, { n: 1 }]);
  expect((await api.call("DELETE", `/api/chains/${own.chainId}`)).body.message).toMatch(/profile/);
});

test("a secret reaches its endpoint, and nothing that is stored or shown", async () => {
  const secret = "s3cr3t/t0ken";
  const endpoint = await startEndpoint(({ headers }) => [500, `bad key ${headers["x-key"]}`]);
  const nodes = {
    say: ["log", { jsScript: "return 'key is ${secrets.key}';" }],
    call: webhook(endpoint.url, { headers: { "X-Key": "${secrets.key}" }, maxRetries: 1, retryDelayMs: 300 }),
  };
  const device = await deviceOn(
    gateway,
    chain(nodes, ["say>call"], { debugMode: true, configuration: { secrets: { key: secret } } }),
  );
  const exported = await api.get(`/api/chains/${device.chainId}`);
  expect((await api.put(`/api/chains/${device.chainId}`, exported)).secretNames).toEqual(["key"]);
  const stored = () =>
    Promise.all(
      ["rule_chain", "rule_call_set", "rule_trace", "dead_letter"].map((table) =>
        gateway.sql(`SELECT * FROM ${table}`),
      ),
    );
  await gateway.upload(device, { n: 1 });
  await expect.poll(() => endpoint.requests[0]?.headers["x-key"]).toBe(secret);
  const whileWaiting = await stored();
  await expect.poll(() => lettersOf(gateway, device)).toHaveLength(1);
  const traces = await api.get(`/api/traces?deviceId=${device.id}`);
  expect(traces.data.find(({ nodeId }) => nodeId === "call").output.metadata.errorBody).toBe(
    "bad key [secret]",
  );
  expect(gateway.process.stderr).toContain("key is [secret]");
  expect(
    JSON.stringify([exported, traces, whileWaiting, await stored(), gateway.process.stderr]),
  ).not.toContain("s3cr3t");
});

test("a script's console reaches the trace without secrets, even if the script fails", async () => {
  const nodes = {
    say: transform("console.log('saw', msg, '${secrets.key}'); return {msg};"),
    ask: ["jsFilter", { scriptLang: "TBEL", tbelScript: "console.warn(msg.n); raiseError('no')" }],
    save,
  };
  const settings = { debugMode: true, configuration: { secrets: { key: "hush-hush" } } };
  const device = await deviceOn(gateway, chain(nodes, ["say>ask", "ask>save:Failure"], settings));
  await gateway.upload(device, { n: 7 });
  const lines = async () =>
    (await api.get(`/api/traces?deviceId=${device.id}&sortOrder=ASC`)).data.flatMap((step) =>
      (step.console ?? []).map((line) => `${step.nodeId}: ${line}`),
    );
  await expect.poll(lines).toEqual(['say: saw {"n":7} [secret]', "ask: warn: 7"]);
});

test("a device is traced while its switch is on, in steps of bounded size", async () => {
  const device = await deviceOn(
    gateway,
    chain({ check: ["exprFilter", { expr: "msg.n > 0" }], save }, ["check>save:True", "check>save:Failure"]),
  );
  const steps = async () =>
    (await api.get(`/api/traces?deviceId=${device.id}&sortOrder=ASC`)).data.filter(
      ({ nodeId }) => nodeId !== "readings",
    );
  await api.put(`/api/device/${device.id}/trace`, { seconds: 600 });
  expect(await api.get("/api/traces/active")).toContainEqual(expect.objectContaining({ id: device.id }));
  await gateway.upload(device, { long: "x".repeat(20_000) });
  await expect.poll(steps).toMatchObject([
    {
      nodeId: "check",
      relation: "Failure",
      error: expect.stringContaining("nil"),
      durationMs: expect.any(Number),
    },
    { nodeId: "save", relation: "Success", input: { data: expect.stringMatching(/^.{4096}…$/) } },
  ]);
  await api.put(`/api/device/${device.id}/trace`, { seconds: 0 });
  await gateway.upload(device, { n: 2 });
  await expect.poll(async () => (await api.latest(device)).n).toBe(2);
  expect(await steps()).toHaveLength(2);
  expect(await gateway.metric('rule_node_failures_total{type="exprFilter"}')).toBeGreaterThan(0);
});

test("dead letters are listed, replayed after a fix and discarded from the command line", async () => {
  const device = await deviceOn(
    gateway,
    chain({ tag: transform("throw new Error(msg.n < 3 ? 'fixable' : 'hopeless');"), save }, ["tag>save"]),
  );
  await gateway.upload(
    device,
    [1, 2, 3].map((n) => ({ ts: 1.7e12 + n, values: { n } })),
  );
  await expect.poll(() => lettersOf(gateway, device)).toHaveLength(3);
  const [hopeless] = await lettersOf(gateway, device);
  const file = join(folder, `${device.chainId}.json`);
  await writeFile(file, JSON.stringify(tagged("fixed")));
  const [listed, shown, put, unnamed] = await Promise.all([
    gateway.cli("dead-letters", "list", "hopeless"),
    gateway.cli("dead-letters", "show", hopeless.id),
    gateway.cli("rules", "put", file),
    gateway.cli("dead-letters", "discard"),
  ]);
  expect(listed.stdout).toContain(hopeless.id);
  expect(JSON.parse(shown.stdout).message.data).toBe('{"n":3}');
  expect([put.status, unnamed.status]).toEqual([0, 1]);
  expect((await gateway.cli("dead-letters", "replay", "--search", "fixable")).stdout).toBe("Replayed 2.\n");
  expect((await gateway.cli("dead-letters", "discard", hopeless.id)).stdout).toBe("Discarded 1.\n");
  await expect.poll(async () => (await api.history(device, "n")).map(({ value }) => value)).toEqual([1, 2]);
  expect(await lettersOf(gateway, device)).toEqual([]);
});

test("chains are listed, printed and deleted from the command line", async () => {
  await api.put("/api/chains/a%20b", tagged("x"));
  const [listed, printed] = await Promise.all([
    gateway.cli("rules", "list"),
    gateway.cli("rules", "get", "a b", "--yaml"),
  ]);
  expect(listed.stdout).toMatch(/^a b /m);
  expect(printed.stdout).toContain("type: saveTimeseries");
  expect((await gateway.cli("rules", "delete", "a b")).status).toBe(0);
  expect((await api.get("/api/chains?textSearch=a%20b")).data).toEqual([]);
});

test("a message whose node is removed while it waits becomes a dead letter, and can start again", async () => {
  const device = await deviceOn(gateway, chain({ wait: pause(3_600_000) }));
  await gateway.upload(device, { n: 1 });
  await expect.poll(() => gateway.sql("SELECT FROM queue_inbox WHERE tag IS NOT NULL")).toHaveLength(1);
  await api.put(`/api/chains/${device.chainId}`, tagged("new"));
  await gateway.sql("UPDATE queue_inbox SET due_at = 0");
  await expect
    .poll(() => lettersOf(gateway, device))
    .toMatchObject([{ error: expect.stringContaining('no node "wait"') }]);
  await api.post("/api/dead-letters/replay", { textSearch: "no node", fromStart: true });
  await expect.poll(() => api.latest(device)).toEqual({ n: 1, tag: "new" });
});

test("a memory bomb and an endless loop go to Failure, and the looping script is paused", async () => {
  const bomb = await load(
    gateway,
    chain({ bomb: transform("const all = []; for (;;) all.push(new ArrayBuffer(1 << 23));") }),
  );
  expect((await bomb()).end.error).toMatch(/memory|time limit/);
  const spin = await load(gateway, chain({ spin: transform("for (;;);") }));
  for (let count = 0; count < 3; count++) expect((await spin()).end.error).toMatch(/time limit/);
  expect((await spin()).end.error).toMatch(/paused/);
  expect(await gateway.metric("scripts_paused_total")).toBe(1);
  expect(gateway.logs).toContainEqual(
    expect.objectContaining({ script: expect.stringContaining("node spin") }),
  );
});

test("a module adds a node type and a hook", async () => {
  const send = await load(gateway, chain({ loud: ["shout", { end: "!" }] }));
  expect((await send("hey")).end.data).toBe("HEY!");
  expect((await send("hey", { type: "SKIP" })).end).toMatchObject({ relation: "Skipped", data: "hey" });
  expect(await api.get("/api/chain-nodes")).toContainEqual(
    expect.objectContaining({
      type: "shout",
      group: "Custom",
      schema: expect.objectContaining({ required: ["end"] }),
    }),
  );
});
