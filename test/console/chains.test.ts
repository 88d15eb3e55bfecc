import { expect, test } from "vitest";
import { chain, deviceOn, transform } from "../rules/support.js";
import { startGateway } from "../support/gateway.js";
import { startBrowser } from "./browser.js";
import { button } from "./dashboards-support.js";

const gateway = await startGateway();
const { api } = gateway;
const { open } = await startBrowser(gateway);

const node = (page, name) => page.getByLabel(`Node ${name}`, { exact: true });
const lit = (page) => page.locator(".chain-node.lit strong").allTextContents();

async function retype(page, editor, text) {
  await page.getByRole("textbox", { name: editor }).press("ControlOrMeta+a");
  await page.keyboard.press("Backspace");
  await page.keyboard.insertText(text);
}

async function save(page) {
  await button(page, "Save").click();
  await page.getByText("Not saved", { exact: true }).waitFor({ state: "detached" });
}

const store = (id, nodes, connections = [], head = {}) =>
  api.put(`/api/chains/${encodeURIComponent(id)}`, {
    ruleChain: { id, ...head },
    metadata: { nodes, connections },
  });

test("a chain is drawn, configured, saved, and lit up node by node by a test message", async () => {
  const device = await api.createDevice({ name: "kettle" });
  const page = await open("/chains");
  await page.getByText("No rule chains yet").waitFor();
  await button(page, "New chain").click();
  await page.getByLabel("Id").fill("hot / 100%");
  await button(page, "Create").click();

  await node(page, "Built-in chain").click();
  await page.keyboard.press("Delete");
  const add = async (type) => {
    await button(page, "Add node").click();
    await page.getByLabel("Search node types").fill(type);
    await page.keyboard.press("Enter");
  };
  await add("jsFilter");
  await retype(page, "JS script", "return msg.temperature > ;");
  await button(page, "Settings of the chain").click();
  await button(page, "Save").click();
  await page
    .getByRole("alert")
    .filter({ hasText: /Not saved.*jsFilter/ })
    .waitFor();
  await button(page, "Show the node").click();
  await retype(page, "JS script", "return msg.temperature > 20;");
  await add("exprTransform");
  await button(page, "Add to Mapping").click();
  await page.getByLabel("Mapping 1 key").fill("fahrenheit");
  await page.getByLabel("Mapping 1 value").fill("msg.temperature * 1.8 + 32");
  await add("saveTimeseries");

  await page.getByRole("tab", { name: "Test" }).click();
  await page.getByLabel("From device").selectOption({ label: "kettle" });
  await page.evaluate(() => {
    const counts = (window.litCounts = new Set());
    new MutationObserver(() => counts.add(document.querySelectorAll(".chain-node.lit").length)).observe(
      document.body,
      { subtree: true, attributes: true },
    );
  });
  await button(page, "Save and send").click();
  await expect.poll(() => lit(page)).toEqual(["jsFilter", "exprTransform", "saveTimeseries"]);
  expect(await page.evaluate(() => [...window.litCounts].filter(Boolean))).toEqual([1, 2, 3]);
  expect(await page.locator(".react-flow__edge.lit").count()).toBe(2);
  await expect.poll(() => api.latest(device)).toEqual({ fahrenheit: 77 });

  await retype(page, "Data", '{"temperature": 3}');
  await button(page, "Send").click();
  await page.getByRole("list", { name: "Path" }).getByText("False").waitFor();
  expect(await lit(page)).toEqual(["jsFilter"]);
});

test("edits by mouse and keyboard keep what the editor does not know, and lose nothing", async () => {
  const path = "/api/chains/edits";
  await store(
    "edits",
    [
      {
        id: "route",
        type: "switch",
        configuration: { cases: [{ case: "msg.a > 1", then: "Big" }] },
        owner: "ops",
      },
      { id: "wait", type: "delay", configuration: { delayMs: "${vars.pause}" } },
      { id: "stop", type: "end" },
    ],
    [{ fromId: "wait", toId: "stop", type: "Success" }],
    { configuration: { vars: { pause: 5 }, secrets: { key: "sesame" } } },
  );
  const page = await open("/chains/edit?id=edits");
  const strays = () => page.locator(".chain-node:has(.stray) strong").allTextContents();
  await expect.poll(strays).toEqual(["wait"]);
  await node(page, "route").locator(".source").dragTo(node(page, "wait").locator(".target"));
  await expect.poll(strays).toEqual([]);
  expect(await page.getByLabel("Connections 1 relation").inputValue()).toBe("Big");
  await button(page, "Add to Connections").click();
  await page.getByLabel("Connections 2 target").selectOption("stop");
  await page.getByLabel("Case *").fill("msg.a > 2");
  await button(page, "Delete node").click();
  await button(page, "Undo").click();
  await node(page, "wait").press("Enter");
  expect(await page.getByLabel("Delay ms").inputValue()).toBe("${vars.pause}");
  await button(page, "Start here").click();

  await page.getByRole("link", { name: "Dashboards" }).click();
  await page.getByRole("heading", { name: "Dashboards" }).waitFor();
  await page.goBack();
  const theirs = await api.get(path);
  await api.put(path, { ...theirs, ruleChain: { ...theirs.ruleChain, name: "Theirs" } });
  await button(page, "Save").click();
  await button(page, "Overwrite it").click();

  await expect.poll(async () => (await api.get(path)).metadata.firstNodeIndex).toBe(1);
  const saved = await api.get(path);
  expect(saved.metadata.connections.map(({ fromId, type, toId }) => `${fromId} ${type} ${toId}`)).toEqual([
    "wait Success stop",
    "route Big wait",
    "route Default stop",
  ]);
  expect(saved.metadata.nodes[0]).toMatchObject({
    owner: "ops",
    configuration: { cases: [{ case: "msg.a > 2" }] },
  });
  expect((await api.put(path, saved)).secretNames).toEqual(["key"]);
});

test("every node type has a form", async () => {
  const types = await api.get("/api/chain-nodes");
  await store("forms", [{ id: "note", type: "comment" }]);
  const page = await open("/chains/edit?id=forms");
  await button(page, "Add node").waitFor();
  // In the page, since a click from outside takes too long for so many.
  const captions = await page.evaluate(
    async (names) => {
      const find = async (selector, text) => {
        for (;;) {
          const found = [...document.querySelectorAll(selector)].find(
            (one) => one.textContent.trim() === text,
          );
          if (found) return found;
          await new Promise((resolve) => setTimeout(resolve));
        }
      };
      const all = {};
      for (const name of names) {
        (await find("button", "Add node")).click();
        (await find(".choices strong", name)).click();
        const panel = (await find(".chain-panel h2", name)).closest(".chain-panel");
        all[name] = [...panel.querySelectorAll("label, legend, .field-title")].map((one) => one.textContent);
        (await find("button", "Undo")).click();
      }
      return all;
    },
    types.map(({ type }) => type),
  );
  const bare = (text) => text.replace(/[ *]/g, "").toLowerCase();
  for (const { type, schema } of types) {
    const fields = Object.entries(schema.properties ?? {})
      .filter(([name, { description }]) => name !== "tbelScript" && description !== "Not supported.")
      .map(([name]) => bare(name));
    expect(captions[type].map(bare), type).toEqual(expect.arrayContaining(["name", ...fields]));
  }
});

test("chains of either format are imported, and a bad file is refused with its cause", async () => {
  const page = await open("/chains");
  const send = async (name, content) => {
    await page
      .getByLabel("File")
      .setInputFiles({ name, mimeType: "text/plain", buffer: Buffer.from(content) });
    if (name !== "many.json")
      await expect.poll(() => page.getByLabel("Id", { exact: true }).inputValue()).toBe(name.split(".")[0]);
    else await page.getByLabel("Id", { exact: true }).waitFor({ state: "detached" });
    await button(page.getByRole("dialog"), "Import").click();
  };
  const imports = async (name, content) => {
    await send(name, content);
    await page.getByText("Imported").waitFor();
    await button(page, "Close").click();
    await button(page, "Import").click();
  };
  const exported = (name) => ({
    ruleChain: { name },
    metadata: {
      firstNodeIndex: 0,
      nodes: [
        {
          type: "org.thingsboard.rule.engine.telemetry.TbMsgTimeseriesNode",
          name: "Keep",
          configuration: {},
        },
      ],
    },
  });
  const native = "ruleChain: { id: native }\nmetadata: { nodes: [{ id: stop, type: end }] }";

  await button(page, "Import").click();
  await send("broken.yaml", "metadata: { nodes: [{ id: a, type: teleport }] }");
  await page
    .getByRole("alert")
    .filter({ hasText: /teleport.*unknown/ })
    .waitFor();
  await imports("native.yaml", native);
  await send("native.yaml", native);
  await page.getByText("There is a chain “native” already.").waitFor();
  await imports("single.json", JSON.stringify(exported("From ThingsBoard")));
  const { ruleChain, metadata } = exported("One of many");
  await send("many.json", JSON.stringify({ ruleChains: [ruleChain], metadata: [metadata] }));
  await page.getByRole("dialog").getByRole("link", { name: "One of many" }).click();
  await node(page, "Keep").getByText("saveTimeseries").waitFor();
  expect((await api.get("/api/chains/single")).metadata.nodes[0].type).toBe("saveTimeseries");
});

test("a root's file is imported as an ordinary chain, or names the root that it displaces", async () => {
  const root = {
    ruleChain: { root: true },
    metadata: { nodes: [{ id: "on", type: "flow", configuration: { targetId: "default" } }] },
  };
  await api.put("/api/chains/present", root);
  const page = await open("/chains");
  for (const [id, staysRoot] of [
    ["modest", false],
    ["usurper", true],
  ]) {
    await button(page, "Import").click();
    await page.getByLabel("File").setInputFiles({
      name: `${id}.json`,
      mimeType: "text/plain",
      buffer: Buffer.from(JSON.stringify(root)),
    });
    await page.getByLabel("Import the root chain as the root").setChecked(staysRoot);
    await button(page.getByRole("dialog"), "Import").click();
    await page.getByRole("dialog").getByRole("link", { name: id }).waitFor();
    expect(await page.getByText(/replaces "present" as the root/).count()).toBe(Number(staysRoot));
    await button(page, "Close").click();
  }
  await api.delete("/api/chains/usurper");
});

test("a device's messages are traced live, and its dead letter is mended and replayed", async () => {
  const script = "if (msg.level > 9) throw new Error('<b>too high</b> ' + msg.level); return true;";
  await store(
    "guard",
    [
      { id: "check", type: "jsFilter", configuration: { jsScript: script } },
      { id: "save", type: "saveTimeseries" },
    ],
    [{ fromId: "check", toId: "save", type: "True" }],
    { root: true },
  );
  const device = await api.createDevice({ name: "tank" });
  const client = await gateway.connect(device);
  const page = await open("/chains/edit?id=guard");
  await page.getByRole("tab", { name: "Trace" }).click();
  await button(page, "Trace for 15 minutes").click();
  await button(page, "Stop tracing").waitFor();
  for (const level of [4, 12, 13, 14])
    await client.publishAsync("v1/devices/me/telemetry", JSON.stringify({ level }), { qos: 1 });
  await page.getByRole("button", { name: '{"level":4}' }).click();
  await expect.poll(() => lit(page)).toEqual(["check", "save"]);
  await page.getByRole("button", { name: '{"level":12}' }).click();
  await page.locator(".chain-node.bad").waitFor();

  await page.goto("/chains/dead-letters");
  const letter = (level) => page.getByRole("row").filter({ hasText: `<b>too high</b> ${level}` });
  await letter(12).getByRole("link", { name: "guard › check" }).click();
  await retype(page, "JS script", "return true;");
  await save(page);
  await page.goBack();
  await button(letter(12), "Replay").click();
  await page.getByText("Replayed. What fails again comes back to this list.").waitFor();
  await letter(12).waitFor({ state: "detached" });
  await button(letter(13), "Discard").click();
  await button(page.getByRole("dialog"), "Discard").click();
  await button(page, "Replay many").click();
  await button(page.getByRole("dialog"), "Replay").click();
  await page.getByText("No dead letters").waitFor();
  await expect
    .poll(async () => (await api.history(device, "level")).map(({ value }) => value))
    .toEqual([4, 12, 14]);
});

test("the overview leads from a backlog to the slow node, and the chain shows each node's time", async () => {
  const jsScript = "for (const end = Date.now() + 150; Date.now() < end; ); return { msg };";
  const device = await deviceOn(
    gateway,
    chain({ decode: transform(jsScript), save: ["saveTimeseries"] }, ["decode>save"]),
    "sluggish",
  );
  await gateway.upload(
    device,
    Array.from({ length: 2000 }, (_, n) => ({ ts: 1.7e12 + n, values: { n } })),
  );
  const page = await open("/");
  await page.getByText(/behind.*“decode” of the chain “sluggish” takes the most time/).waitFor();
  await page.getByRole("link", { name: "Show the node" }).click();
  await button(page, "Show the node").waitFor();
  await page.getByRole("tab", { name: "Time" }).click();
  const slowest = page.getByRole("group", { name: "Time in each node" }).getByRole("button").first();
  await expect.poll(() => slowest.textContent()).toMatch(/^decode[\d,]{3,} ms/);
  await api.put("/api/chains/sluggish", chain({ save: ["comment"] }));
  await button(page, "Show the node").waitFor({ state: "detached" });
});
