import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;
const folder = await scratchFolder();

const SAVE = { id: "save", type: "saveTimeseries" };
const NOTHING = { id: "nothing", type: "comment" };
const flowTo = (targetId) => ({ id: "on", type: "flow", configuration: { targetId } });
const chain = (nodes, head = {}) => ({ ruleChain: head, metadata: { nodes } });
const put = (id, nodes, head?) => api.put(`/api/chains/${id}`, chain(nodes, head));
const roots = async () => (await api.get("/api/chains")).data.filter(({ root }) => root).map(({ id }) => id);
const apply = (...items) =>
  api.call("POST", "/api/config/apply", {
    items: items.map(([name, document]) => ({ kind: "chains", name, document })),
  });

const exported = {
  ruleChain: { name: "Exported root", root: true },
  metadata: {
    firstNodeIndex: 0,
    nodes: [
      { type: "org.thingsboard.rule.engine.telemetry.TbMsgTimeseriesNode", name: "Save", configuration: {} },
    ],
  },
};

function fileOf(name, content) {
  writeFileSync(join(folder, name), JSON.stringify(content));
  return join(folder, name);
}

afterEach(async () => {
  for (const { id } of (await api.get("/api/chains")).data) await api.call("DELETE", `/api/chains/${id}`);
});

test("no route or command gives a new chain the built-in one's id", async () => {
  for (const answer of [
    await api.call("PUT", "/api/chains/default", chain([NOTHING])),
    await api.call("PUT", "/api/chains/default", exported),
    await apply(["default", chain([NOTHING])]),
  ])
    expect([answer.status, answer.body.message]).toEqual([400, expect.stringMatching(/built-in chain/)]);
  const files = [fileOf("first.json", chain([SAVE])), fileOf("default.json", exported)];
  for (const command of [
    ["import", ...files],
    ["put", files[1]],
    ["check", files[1]],
  ]) {
    const { status, stdout, stderr } = await gateway.cli("rules", ...command);
    expect([status, stdout + stderr]).toEqual([
      1,
      expect.stringMatching(/default\.json.*built-in chain.*rename/),
    ]);
  }
  expect((await api.get("/api/chains")).data).toEqual([]);
  const { uuid } = await put("one", [SAVE]);
  expect((await apply([uuid, chain([NOTHING])])).body.message).toMatch(/uuid of another chain/);
});

test("a chain that already has that id can be read, run, changed and deleted", async () => {
  const { uuid } = await put("old", [NOTHING]);
  await gateway.sql(
    `UPDATE rule_chain SET chain_id = 'default', definition = jsonb_set(definition::jsonb, '{ruleChain,id}', '"default"')::json`,
  );
  expect(await api.get("/api/chains/default")).toEqual(await api.get(`/api/chains/${uuid}`));
  expect((await put("default", [NOTHING])).warnings).toEqual([expect.stringMatching(/not to the built-in/)]);
  expect((await api.post("/api/chains/default/test", {})).path).toMatchObject([{ nodeId: "nothing" }]);
  expect((await put("main", [flowTo("default")], { root: true })).warnings).toEqual([
    expect.stringMatching(/reaches no save/),
  ]);
  expect(await api.delete("/api/chains/default")).toBeUndefined();
  expect((await api.call("PUT", "/api/chains/default", chain([NOTHING]))).status).toBe(400);
});

test("a change to any sub-chain tells when the root no longer saves", async () => {
  await put("inner", [SAVE]);
  await put("middle", [flowTo("${vars.next}")], { configuration: { vars: { next: "inner" } } });
  expect((await put("main", [flowTo("middle")], { root: true })).warnings).toEqual([]);
  const lost = expect.stringMatching(/root chain "main" reaches no save/);
  const dangling = expect.stringMatching(/"middle" leads to "inner"/);

  // The save node is there, but nothing leads to it.
  expect((await put("inner", [NOTHING, SAVE])).warnings).toEqual([lost]);
  expect((await put("unrelated", [NOTHING])).warnings).toEqual([]);
  expect((await put("inner", [flowTo("middle")])).warnings).toEqual([lost]);
  expect((await put("inner", [SAVE], { disabled: true })).warnings).toEqual([lost, dangling]);
  expect((await put("inner", [flowTo("default")])).warnings).toEqual([]);
  expect((await api.delete("/api/chains/inner")).warnings).toEqual([lost, dangling]);
  expect((await gateway.cli("rules", "delete", "middle")).stdout).toMatch(/warning: The root chain "main"/);
});

test("a new root names the one that it displaces", async () => {
  await put("first", [SAVE], { root: true, name: "Our root" });
  expect(await put("second", [SAVE], { root: true })).toMatchObject({
    displacedRoot: { id: "first", root: false },
    warnings: [expect.stringMatching(/replaces "first" \("Our root"\) as the root/)],
  });
  expect((await put("second", [SAVE], { root: true })).warnings).toEqual([]);
  const { uuid } = await put("third", [SAVE]);
  expect((await api.post(`/api/ruleChain/${uuid}/root`)).warnings).toEqual([
    expect.stringMatching(/replaces "second"/),
  ]);
  const applied = await apply(["fourth", chain([flowTo("later")], { root: true })], ["later", chain([SAVE])]);
  expect(applied.body.warnings).toEqual([expect.stringMatching(/fourth: It replaces "third"/)]);
  expect((await gateway.cli("rules", "import", fileOf("fifth.json", exported))).stdout).toMatch(
    /warning: It replaces "fourth"/,
  );
  expect((await put("fifth", [SAVE])).warnings).toEqual([expect.stringMatching(/no longer the root/)]);
});

test("a root's export can be stored as an ordinary chain", async () => {
  await put("main", [SAVE], { root: true });
  await api.put("/api/chains/copy?root=false", exported);
  expect((await gateway.cli("rules", "import", "--no-root", fileOf("other.json", exported))).stdout).toBe(
    "Saved other.\n",
  );
  const bulk = { ruleChains: [{ name: "Bulk", root: true }], metadata: [exported.metadata] };
  await api.post("/api/ruleChains/import?overwrite=true&root=false", bulk);
  expect((await api.post("/api/ruleChains/import", bulk))[0].warnings).toEqual([
    expect.stringMatching(/"main" stays the root/),
  ]);
  expect(await roots()).toEqual(["main"]);
});

test("a chain's misplaced and misspelt fields are named", async () => {
  const document = {
    root: true,
    ruleChain: { disable: true, additionalInfo: { any: 1 } },
    metadata: {
      nodes: [{ ...SAVE, config: { a: 1 } }, NOTHING],
      connections: [{ fromId: "save", toId: "nothing", relation: "Failure" }],
    },
  };
  const named = ["root", "disable", "config", "relation"].map((field) =>
    expect.stringContaining(`field "${field}"`),
  );
  expect((await api.put("/api/chains/odd", document)).warnings).toEqual(named);
  expect((await apply(["odder", document])).body.warnings).toEqual(named);
});

test("a profile tells when its chain is missing, disabled or stores nothing", async () => {
  const id = "0b5e7a52-1111-4222-8333-444455556666";
  const profile = await api.post("/api/deviceProfile", {
    name: "early",
    defaultRuleChainId: { id },
    defaultDashboardId: { id },
  });
  expect(profile.warnings).toEqual([
    expect.stringMatching(/rule chain .* does not exist/),
    expect.stringMatching(/dashboard .* does not exist/),
  ]);
  const { body } = await api.call("POST", "/api/config/apply", {
    dryRun: true,
    items: [{ kind: "profiles", name: "filed", document: { defaultRuleChain: id } }],
  });
  expect(body.warnings).toEqual([expect.stringMatching(/filed: .*does not exist/)]);

  // An imported chain keeps its exported id.
  expect((await put(id, [NOTHING])).warnings).toEqual([
    expect.stringMatching(/profile "early" send is not stored/),
  ]);
  expect((await put(id, [SAVE], { disabled: true })).warnings).toEqual([
    expect.stringMatching(/"early" names this disabled/),
  ]);
  expect((await put(id, [SAVE])).warnings).toEqual([]);
  expect((await api.call("DELETE", `/api/chains/${id}`)).body.message).toMatch(/"early" uses this chain/);

  const dashboard = await api.post("/api/dashboard", { title: "shown" });
  expect(
    (await api.post("/api/deviceProfile", { ...profile, defaultDashboardId: dashboard.id })).warnings,
  ).toBeUndefined();
  const { headers } = await api.call("DELETE", `/api/dashboard/${dashboard.id.id}`);
  expect(headers.get("x-tidegate-warnings")).toMatch(/early.*still names this dashboard/);
  await api.delete(`/api/deviceProfile/${profile.id.id}`);
});

test("fromStart works for one dead letter too", async () => {
  const failing = { id: "fail", type: "jsFilter", configuration: { jsScript: "throw new Error('no');" } };
  await put("main", [failing], { root: true });
  const device = await api.createDevice();
  await api.post(`/api/v1/${device.token}/telemetry`, { level: 7 });
  const letter = async () =>
    (await api.get("/api/dead-letters")).data.find(({ message }) => message.data.includes("level"));
  await expect.poll(letter).toBeDefined();
  await api.delete("/api/chains/main");
  await api.post(`/api/dead-letters/${(await letter()).id}/replay`, { fromStart: true });
  await expect.poll(() => api.latest(device)).toEqual({ level: 7 });
});
