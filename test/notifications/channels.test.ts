import { writeFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { createSystemAdministrator, createTenant, unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { race, verdict } from "../support/limits.js";
import { CLI, launch, run, until } from "../support/process.js";
import { beginWaits, expectWait } from "../support/waits.js";

const gateway = await startGateway();
const { api } = gateway;

async function createChannel(settings = {}, owner = api, name = unique("räum")) {
  const [path, apiKey] = [`/api/channels/${encodeURIComponent(name)}`, unique("key")];
  await owner.put(path, { apiKey, ...settings });
  const url = () => `${gateway.url}/message/${encodeURIComponent(name)}`;
  const messages = async () => (await owner.get(`${path}/messages`)).data;
  return {
    ...{ name, path, apiKey, url, messages },
    texts: async () => (await messages()).map(({ text }) => text),
    hook: (body, headers = { "x-api-key": apiKey }) =>
      fetch(url(), { method: "POST", headers, body: JSON.stringify(body) }),
  };
}
const attempt = async (...call) => verdict(await api.call(...call));

const waits = await beginWaits({
  "a channel's news are awaited": [
    3,
    [],
    async () => {
      const { seq } = await api.post("/api/channels/quiet/messages", { text: "old" });
      return { end: api.get(`/api/channels/quiet/news?after=${seq}`) };
    },
  ],
});

test("curl posts all of the webhook's fields, and the channel's context stays", async () => {
  const channel = await createChannel();
  const body = {
    text: "done",
    source: "CI",
    link: "https://ci.invalid/1",
    open: "/bin/x",
    message_context: "a=1",
    channel_context: "env=prod",
  };
  await run("curl", ["-sS", "-H", `X-API-Key: ${channel.apiKey}`, "-d", JSON.stringify(body), channel.url()]);
  await channel.hook({ text: 42 });
  expect(await channel.messages()).toMatchObject([
    { text: "42", channelContext: "env=prod" },
    {
      text: "done",
      provider: "webhook",
      source: "CI",
      link: body.link,
      open: "/bin/x",
      messageContext: "a=1",
      channel: channel.name,
    },
  ]);
  expect((await api.call("GET", channel.path)).text).not.toContain(channel.apiKey);
});

test("a body that is not UTF-8 is kept, with a warning", async () => {
  const { url, apiKey } = await createChannel();
  const body = Buffer.from('{"text":"80 °C"}', "latin1");
  const response = await fetch(url(), { method: "POST", headers: { "x-api-key": apiKey }, body });
  expect(await response.json()).toMatchObject({
    text: "80 °C",
    warning: expect.stringContaining("Windows-1252"),
  });
});

test("the webhook refuses with a cause, and stores nothing", async () => {
  const channel = await createChannel();
  const refusal = async (...args) => {
    const response = await channel.hook(...args);
    return `${response.status} ${(await response.json()).message}`;
  };
  expect(await refusal({ text: "a" }, {})).toMatch(/^401 .*X-API-Key/);
  expect(await refusal({ text: "a" }, { "x-api-key": "wrong" })).toMatch(/^401/);
  expect(await refusal({})).toMatch(/^400 .*text: is required/);
  expect(await refusal([])).toMatch(/^400 .*JSON object/);
  expect(await refusal({ text: "a", link: "javascript:alert(1)" })).toMatch(/^400 .*link: must be an http/);
  await api.put(channel.path, { providers: ["cli"] });
  expect(await refusal({ text: "a" })).toMatch(/^403 .*webhook/);
  expect(await channel.texts()).toEqual([]);
});

test("the key selects the tenant", async () => {
  const tenant = await createTenant(await createSystemAdministrator(gateway));
  const [ours, theirs] = [await createChannel({}, api, "same"), await createChannel({}, tenant.api, "same")];
  await Promise.all([ours.hook({ text: "ours" }), theirs.hook({ text: "theirs" })]);
  expect([await ours.texts(), await theirs.texts()]).toEqual([["ours"], ["theirs"]]);
});

test("requests over the rate limit get 429, and browsers need cors", async () => {
  const [closed, open] = [await createChannel({ rateLimit: 3 }), await createChannel({ cors: true })];
  const answers = await Promise.all([1, 2, 3, 4, 5].map((text) => closed.hook({ text })));
  expect(answers.map(({ status }) => status).sort((a, b) => a - b)).toEqual([200, 200, 200, 429, 429]);
  expect(Number(answers.find(({ ok }) => !ok).headers.get("retry-after"))).toBeGreaterThan(0);

  const headers = { origin: "http://page.invalid", "access-control-request-method": "POST" };
  const origins = async (channel) =>
    [
      await fetch(channel.url(), { method: "OPTIONS", headers }),
      await channel.hook({ text: "a" }, { ...headers, "x-api-key": channel.apiKey }),
    ].map((response) => response.headers.get("access-control-allow-origin"));
  expect([await origins(closed), await origins(open)]).toEqual([
    [null, null],
    ["*", "*"],
  ]);
});

test("retention goes by count and by days, and messages can be deleted and cleared", async () => {
  const channel = await createChannel({ retentionCount: 4, retentionDays: null });
  for (const text of "abcde") await channel.hook({ text });
  const [e, , , b] = await channel.messages();
  await gateway.sql("UPDATE channel_message SET created_at = created_at - 2 * 86400000 WHERE id = $1", [
    b.id,
  ]);
  expect(await channel.texts()).toEqual(["e", "d", "c", "b"]);
  await api.put(channel.path, { retentionCount: null, retentionDays: 1 });
  await api.delete(`${channel.path}/messages/${e.id}`);
  expect(await channel.texts()).toEqual(["d", "c"]);
  await gateway.cli("channel", "clear", channel.name);
  expect(await channel.texts()).toEqual([]);
});

test("the command line sends, and shows messages through the templates", async () => {
  await gateway.cli("channel", "send", "channelbar://set?channel=cli&text=from%20a%20URL");
  await gateway.cli("channel", "send", "cli", "two", "words\x1b[2J", "--source", "me");
  const [get, list] = await Promise.all([
    gateway.cli("channel", "get", "cli"),
    gateway.cli("channel", "list", "cli", "--template", "{provider}/{source}: {message}"),
  ]);
  expect(get.stdout).toMatch(/^two words\ufffd\[2J \((just now|.* ago)\)\n$/);
  expect(list.stdout).toBe("cli/me: two words\ufffd[2J\nurl/: from a URL\n");
});

test("an export holds no secret, and an import replaces the channels with it", async () => {
  await api.put("/api/channel-connections/broker", { type: "mqtt", host: "127.0.0.1", password: "hunter2" });
  const kept = await createChannel({
    enabled: false,
    templates: { get: "> {message}" },
    mqtt: [{ connection: "broker", topic: "a/#" }],
  });
  const before = await api.get(kept.path);
  const { stdout } = await gateway.cli("channel", "export");
  expect(stdout).not.toMatch(new RegExp(`hunter2|secret|${kept.apiKey}`, "i"));
  const [dropped, file] = [await createChannel(), `${await scratchFolder()}/all.channelbar`];
  await writeFile(file, stdout);

  const broken = {
    version: 1,
    connections: [],
    channels: [{ name: "x", mqtt: [{ connection: "gone", topic: "a" }] }],
  };
  expect((await api.call("POST", "/api/channel-import", broken)).text).toContain("no mqtt connection");
  expect((await gateway.cli("channel", "import", file)).stderr).toContain("--yes");
  expect((await api.call("GET", dropped.path)).status).toBe(200);

  expect((await gateway.cli("channel", "import", file, "--yes")).status).toBe(0);
  expect((await api.call("GET", dropped.path)).status).toBe(404);
  expect(await api.get(kept.path)).toEqual({ ...before, hasApiKey: false });
  expect((await api.get("/api/channel-connections/broker")).hasSecret).toBe(true);
});

test("a misspelt field is refused by name, and what a GET gave can be sent back", async () => {
  const [channel, device] = [await createChannel({ retentionCount: null }), await api.createDevice()];
  const connection = `/api/channel-connections/${unique("hub")}`;
  const hub = { type: "homeAssistant", host: "127.0.0.1" };
  for (const [method, path, body, field] of [
    ["PUT", channel.path, { retentioncount: null }, "retentioncount"],
    ["PUT", `${channel.path}/context`, { text: "x" }, "text"],
    ["PUT", connection, { ...hub, password: "x" }, "password"],
    [
      "POST",
      "/api/channel-import",
      { version: 1, connections: [], channels: [{ name: "a", on: 1 }] },
      "channels.0.on",
    ],
    ["POST", `/api/downlink/${device.id}`, { kind: "probeCheck", probe: "p", expiresIn: 1 }, "expiresIn"],
    [
      "POST",
      `/api/downlink/${device.id}`,
      { kind: "channelMessage", channel: "a", text: "a", url: "" },
      "url",
    ],
  ])
    expect((await api.call(method, path, body)).text).toContain(`no field \\"${field as string}\\"`);
  await api.put(`${channel.path}/context`, { context: null });
  await api.put(connection, { ...hub, accessToken: "x" });
  expect((await api.put(connection, await api.get(connection))).hasSecret).toBe(true);
  expect((await api.put(channel.path, await api.get(channel.path))).retentionCount).toBe(null);
  await api.delete(connection);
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

test("a tenant has 100 channel-connections, even when they are sent together", async () => {
  const tenant = await createTenant(await createSystemAdministrator(gateway));
  expect(
    await race(130, (n) =>
      tenant.api.call("PUT", `/api/channel-connections/n${n}`, { type: "mqtt", builtIn: true }),
    ),
  ).toEqual({ ok: 100, "400 There are 100 connections already.": 30 });
});

// Before the next test restarts the server.
test.each(waits)("%s for %i s", expectWait);

// Last: a server that a test restarts ends with that test.
test("follow gets what it missed while it could not reach the server, in order", async () => {
  const channel = await createChannel();
  await channel.hook({ text: 1 });
  const args = [CLI, "channel", "follow", channel.name, "--after", "0", "--template", "{message}"];
  const follower = launch(process.execPath, args, { env: { TIDEGATE_DATA_DIR: gateway.dataDir } });
  await until(() => follower.stdout === "1\n");
  follower.child.kill("SIGSTOP");
  await gateway.killAndRestart();
  for (const text of [2, 3, 4]) await channel.hook({ text });
  follower.child.kill("SIGCONT");
  await expect.poll(() => follower.stdout).toBe("1\n2\n3\n4\n");
});
