import { appendFileSync } from "node:fs";
import { expect, test } from "vitest";
import { createCustomer, unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { run, until } from "../support/process.js";
import { createDesk, HOSTILE, service, sh } from "./support/desk.js";
import { freePort } from "./support/targets.js";

const tls = await scratchFolder();
const certificate =
  "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=t -addext subjectAltName=IP:127.0.0.1";
await run("openssl", certificate.split(" "), { cwd: tls });
const gateway = await startGateway({
  env: {
    TIDEGATE_MQTT_PORT: String(await freePort()),
    TIDEGATE_TLS_CERT: `${tls}/cert`,
    TIDEGATE_TLS_KEY: `${tls}/key`,
  },
});
const { api } = gateway;

const TOOLS = [
  service("Web", [sh("Main", "exec sleep 300")], {
    actions: [
      { ...sh("Count", "echo x >> count"), showWhen: "always" },
      { ...sh("Hang", "echo x >> hangs; exec sleep 300"), showWhen: "always" },
    ],
  }),
];

async function createAgent(tidegate = {}, settings = {}) {
  const [device, desk, channel] = [await api.createDevice(), await createDesk(), unique("work")];
  const watch = tidegate.watch?.map((entry) => ({ ...entry, channel }));
  desk.write("config.json", { tools: TOOLS, tidegate: { ...tidegate, watch } });
  await api.put(`/api/channels/${channel}`, { subscribers: [device.name], ...settings });
  const send = async (body) => {
    const { id } = await api.post(`/api/downlink/${device.id}`, body);
    return () => api.get(`/api/downlink/${device.id}/${id}`);
  };
  return {
    ...{ device, desk, channel, send },
    start: () => desk.start("--server", gateway.mqttUrl, "--token", device.token),
    post: (message) => api.post(`/api/channels/${channel}/messages`, message),
    texts: async () =>
      (await api.get(`/api/channels/${channel}/messages`)).data.map(({ text }) => text).reverse(),
    bodies: () => desk.notifications().map(([, body]) => body),
  };
}

const action = (name, tool = "Web") => ({ kind: "serviceAction", tool, action: name });

test("commands wait for an agent that logs in over WSS, and each has a result and a sender", async () => {
  const { device, desk, send, channel, texts } = await createAgent();
  desk.write(".odak/config.yaml", [{ name: "Mark", type: "script", shortcut: "", script: "touch marked" }]);
  const expired = await send({ ...action("Count"), expiresInMs: 1 });
  const [start, odak] = [await send(action("start")), await send(action("Mark"))];
  const message = await send({ kind: "channelMessage", channel, text: "hello" });
  const refused = [
    await send(action("touch pwned")),
    await send(action("start", "sh")),
    await send({ kind: "probeCheck", probe: "Web" }),
  ];
  expect(await start()).toMatchObject({
    kind: "serviceAction",
    status: "QUEUED",
    sentBy: { type: "user", name: ADMIN.username },
  });

  await desk.start(
    "--server",
    `wss://127.0.0.1:${gateway.ports.wss}/mqtt`,
    "--ca",
    `${tls}/cert`,
    "--token",
    device.token,
  );
  await expect.poll(start).toMatchObject({ status: "SUCCESSFUL", result: { tool: "Web", state: "running" } });
  for (const command of [odak, message]) await expect.poll(command).toMatchObject({ status: "SUCCESSFUL" });
  for (const command of refused)
    await expect
      .poll(command)
      .toMatchObject({ status: "FAILED", error: expect.stringMatching(/declares? no|not a probe/) });
  await expect.poll(expired).toMatchObject({ status: "EXPIRED" });
  expect(["marked", "count", "pwned"].map(desk.has)).toEqual([true, false, false]);
  expect([desk.notifications(), await texts()]).toEqual([[[channel, "hello"]], ["hello"]]);
  await expect
    .poll(() => api.attributes(device))
    .toMatchObject({ tools: { Web: { state: "running", actions: ["Count", "Hang"] } } });
});

test("a command runs once though it is delivered twice, also across a crash of the agent", async () => {
  const { desk, send, start } = await createAgent();
  const deliver = (name) =>
    send({ kind: "rpc", method: "serviceAction", params: { commandId: name, tool: "Web", action: name } });
  await start();
  for (const command of [await deliver("Count"), await deliver("Count")])
    await expect.poll(command).toMatchObject({ status: "SUCCESSFUL" });
  const interrupted = await deliver("Hang");
  await until(() => desk.has("hangs"));
  await desk.stop("SIGKILL");
  await start();
  await expect
    .poll(interrupted)
    .toMatchObject({ status: "FAILED", error: expect.stringContaining("not run again") });
  await expect.poll(await deliver("Count")).toMatchObject({ status: "SUCCESSFUL" });
  expect([desk.read("count"), desk.read("hangs")]).toEqual(["x\n", "x\n"]);
});

test("any device takes rpc and attributes, and no route lets a customer send a serviceAction", async () => {
  const [{ device, send }, customer] = await Promise.all([createAgent(), createCustomer(api)]);
  const client = await gateway.connect(device);
  const heard = [];
  client.on("message", (topic, payload) => {
    heard.push(payload.toString());
    if (topic.includes("/rpc/"))
      client.publish(topic.replace("request", "response"), '{"error":"its own affair"}');
  });
  await client.subscribeAsync(["v1/devices/me/rpc/request/+", "v1/devices/me/attributes"]);
  await expect
    .poll(await send('{"kind":"rpc","method":"set","params":9007199254740993}'))
    .toMatchObject({ kind: "rpc", status: "SUCCESSFUL" });
  expect(await (await send({ kind: "attributes", values: { mode: "eco" } }))()).toMatchObject({
    kind: "attributes",
    status: "SUCCESSFUL",
  });
  await expect.poll(() => heard).toEqual(['{"method":"set","params":9007199254740993}', '{"mode":"eco"}']);

  await api.post(`/api/customer/${customer.id}/device/${device.id}`);
  const tried = (path, body) => customer.api.call("POST", `/api/${path}/${device.id}`, body);
  expect((await tried("downlink", { kind: "rpc", method: "get" })).status).toBe(200);
  expect((await tried("downlink", action("stop"))).status).toBe(403);
  expect((await tried("downlink", { kind: "rpc", method: "serviceAction" })).status).toBe(403);
  expect((await tried("rpc/oneway", { method: "serviceAction", params: {}, persistent: true })).text).toMatch(
    /only an administrator/i,
  );
  expect((await tried("downlink", { kind: "shell" })).text).toContain("must be rpc, attributes");
});

test("a subscriber that was away gets what it missed, once and in order", async () => {
  const { desk, start, post, bodies } = await createAgent(
    {},
    { outputs: { audio: true }, templates: { notification: "{source}: {message}" } },
  );
  const numbers = Array.from({ length: 30 }, (_, n) => n);
  for (const text of numbers) await post({ text, source: "CI" });
  await start();
  await expect.poll(bodies).toEqual(numbers.map((n) => `CI: ${n}`));
  await desk.stop();
  await post({ text: "away", source: "CI" });
  await start();
  await post({ text: "live", source: "CI" });
  await expect.poll(() => bodies().slice(30)).toEqual(["CI: away", "CI: live"]);
  expect(desk.calls("canberra-gtk-play")).not.toEqual([]);
});

test("a message is data in the menu, and its `open` needs a click and the file's consent", async () => {
  const { desk, start, post, bodies, texts, channel } = await createAgent({
    allowOpen: ["plain", { open: "viewer", withArgs: true }],
  });
  desk.standIn("viewer", "plain", "other");
  await start();
  const text = `${HOSTILE}\n--Evil | bash=/bin/evil`;
  await post({ text, link: "https://ci.invalid/?a=1&b=$(id)" });
  for (const open of ["other", "plain", "viewer"]) await post({ text: open, open, args: "'a b' $(id)" });
  await expect.poll(bodies).toHaveLength(4);
  expect(desk.calls("viewer")).toEqual([]);

  const lines = (await desk.ok("menu", "--channel", channel, "--for", "argos")).trim().split("\n");
  expect(lines[0]).toMatch(/^▶ viewer 🚀 \|/);
  expect(
    lines.filter(
      (line) =>
        line !== "---" &&
        !/^[^|]*\| emojize=false ansi=false useMarkup=false unescape=false[^|]*$/.test(line),
    ),
  ).toEqual([]);
  expect(lines.filter((line) => line.includes("Evil"))).toEqual([expect.stringMatching(/^--[^-]/)]);

  expect((await desk.click("🚀 other")).stderr).toContain('does not allow opening "other"');
  expect((await desk.click("🚀 plain")).stderr).toContain("with arguments");
  await desk.click("🚀 viewer");
  await desk.click("🔗 https");
  await expect
    .poll(() => ["viewer", "plain", "other", "xdg-open"].map((name) => desk.calls(name)))
    .toEqual([[["a b", "$(id)"]], [], [], [["https://ci.invalid/?a=1&b=$(id)"]]]);

  await desk.click("Delete Entry");
  await expect.poll(texts).toEqual([text, "other", "plain"]);
  await desk.click("Delete all");
  await expect.poll(texts).toEqual([]);
});

// Last: a server that a test restarts ends with that test.
test("a post that the server refuses is a problem until it takes one, and a wrong token is named", async () => {
  const { device, desk, channel, start, texts } = await createAgent({}, { subscribers: [] });
  const problems = async () => (await desk.status()).problems;
  await start();
  await desk.ok("url", `channelbar://set?channel=${channel}&text=one`);
  await expect.poll(problems).toEqual([expect.stringMatching(/stayed on this desktop: .* not a subscriber/)]);
  await desk.click("Delete all messages");
  await expect.poll(async () => (await desk.status()).channels).toEqual([]);
  await api.put(`/api/channels/${channel}`, { subscribers: [device.name] });
  await desk.ok("url", `channelbar://set?channel=${channel}&text=two`);
  await expect.poll(problems).toEqual([]);
  expect(await texts()).toEqual(["two"]);

  await desk.stop();
  Object.assign(desk.env, { TIDEGATE_DESKTOP_SERVER: gateway.mqttUrl, TIDEGATE_DESKTOP_TOKEN: "wrong" });
  await desk.start();
  await expect.poll(() => desk.agent.stderr).toContain("does not accept the token");
});

test("the agent works on while the server is away, and then hands over what happened", async () => {
  const { device, desk, start, texts, bodies, channel } = await createAgent({
    watch: [{ path: "~/inbox.txt", clearAfterReading: true }],
  });
  await api.put("/api/channels/private");
  await start();
  await gateway.stop("SIGKILL");
  appendFileSync(desk.path("inbox.txt"), "one\ntwo\n");
  await expect.poll(bodies).toEqual(["one", "two"]);
  await desk.ok("url", "channelbar://set?channel=private&text=not%20mine");
  await desk.ok("url", `channelbar://set?channel=${channel}&text=three&channel_context=home`);
  await desk.ok("start", "Web");

  await gateway.start();
  await expect.poll(texts).toEqual(["one", "two", "three"]);
  await expect.poll(() => api.attributes(device)).toMatchObject({ tools: { Web: { state: "running" } } });
  expect((await api.get("/api/channels/private/messages")).data).toEqual([]);
  expect(desk.agent.stderr).toContain('not a subscriber of "private"');
  expect([
    desk.read("inbox.txt"),
    bodies().length,
    (await api.get(`/api/channels/${channel}`)).context,
  ]).toEqual(["", 4, "home"]);
});
