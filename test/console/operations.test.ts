import pg from "pg";
import { expect, test } from "vitest";
import { createDesk, service, sh } from "../desktop/support/desk.js";
import { freePort, startTarget } from "../desktop/support/targets.js";
import { startGateway } from "../support/gateway.js";
import { shell } from "../support/process.js";
import { startBrowser } from "./browser.js";
import { button, fill, MARKUP, rowOf, shows, submit, textOf, visit } from "./steps.js";

const gateway = await startGateway({ queue: "redis" });
// The headless shell never allows notifications.
const browser = await startBrowser(gateway, { isFull: true });
const { api } = gateway;

test("a probe shows its status, and its failure reaches the overview", async () => {
  const target = await startTarget();
  const page = await browser.open("/probes");
  await button(page, "Add probe").click();
  await submit(page, { Name: "shop/front 100%", URL: target.url, "Failing after": "1" });
  await textOf(rowOf(page, "shop/front")).toMatch(/Healthy[^]* ms[^]*100%/);
  await page.getByRole("link", { name: "shop/front 100%" }).click();
  await shows(page, "30 days");
  target.status = 503;
  await button(page, "Check now").click();
  await textOf(page.getByRole("alert")).toContain("503");
  await visit(page, "/overview");
  await textOf(page.getByRole("link", { name: /Failing probes/ }).locator("strong")).toBe("1");
});

test("a channel shows its history, and notifies on any page", async () => {
  const page = await browser.open("/channels", { permissions: ["notifications"] });
  await page.evaluate(() => {
    const shown = ((window as any).shown = [] as unknown[]);
    window.Notification = new Proxy(Notification, {
      construct: (Real, [title, options]) => (shown.push([title, options.body]), new Real(title, options)),
    });
  });
  await button(page, "Add channel").click();
  await submit(page, { Name: "work", "Webhook key": "hook-key" });
  await fill(page, { Message: "Before" });
  await button(page, "Post").click();
  await rowOf(page, "Before").waitFor();
  await button(page, "Edit").click();
  await submit(page, { "Messages to keep": "50" });
  await button(page, "Notify me").click();
  await button(page, "Stop notifying").waitFor();
  await visit(page, "/alarms");
  await fetch(`${gateway.url}/message/work`, {
    method: "POST",
    headers: { "x-api-key": "hook-key" },
    body: JSON.stringify({ text: MARKUP }),
  });
  await expect.poll(() => page.evaluate(() => (window as any).shown)).toEqual([["work", MARKUP]]);
  await page.goBack();
  await rowOf(page, MARKUP).waitFor();

  // Of a burst, the newest 5 are announced. One statement keeps a poll from falling in between.
  await gateway.sql(
    `INSERT INTO channel_message (channel_id, id, created_at, provider, content)
     SELECT channel_id, gen_random_uuid(), now_ms(), provider, content
     FROM (SELECT * FROM channel_message ORDER BY seq DESC LIMIT 1) newest, generate_series(1, 30)`,
  );
  const bodies = () => page.evaluate(() => (window as any).shown.map(([, body]) => body));
  await expect.poll(bodies).toEqual(Array(6).fill(MARKUP));
  await api.post("/api/channels/work/messages", { text: "After" });
  await expect.poll(bodies).toEqual([...Array(6).fill(MARKUP), "After"]);
});

test("an agent's service is started, acted on and stopped", async () => {
  const device = await api.createDevice();
  const actions = [{ label: "Seed", command: "touch", args: ["seeded"] }];
  const desk = await createDesk({ tools: [service("Shop", [sh("Server", "exec sleep 300")], { actions })] });
  await desk.start("--token", device.token, "--server", gateway.mqttUrl);
  const page = await browser.open("/agents");
  await button(page, "Start").click();
  await textOf(rowOf(page, "Shop")).toContain("Running");
  await button(page, "Seed").click();
  await shows(page, "Shop: Seed – done.");
  await expect.poll(() => desk.has("seeded")).toBe(true);
  await button(page, "Stop").click();
  await textOf(rowOf(page, "Shop")).toContain("Stopped");
});

test("a converter is tried, saved, and then takes a device's bytes", async () => {
  const port = await freePort();
  const page = await browser.open("/integrations/new");
  await button(page, "Test").click();
  await shows(page, '"volts": 229.5');
  const editor = page.getByRole("textbox", { name: "Uplink converter" });
  await editor.click();
  await page.keyboard.press("Control+Home");
  await page.keyboard.insertText('if (payload.length < 5) throw new Error("too " + "short");\n');
  await fill(page, { Sample: "x" });
  await button(page, "Test").click();
  await textOf(page.getByRole("alert")).toContain("too short");

  await fill(page, { Name: "meters", Port: String(port) });
  await button(page, "Save").click();
  await page.getByRole("heading", { name: "meters" }).waitFor();
  await shell(`printf 'meter-9,230\\nno\\n' | nc -N 127.0.0.1 ${port}`);
  await rowOf(page, "too short").waitFor();
  await expect
    .poll(async () => (await api.call("GET", "/api/tenant/devices?deviceName=meter-9")).status)
    .toBe(200);
  await page.getByLabel("Its port is open").uncheck();
  await button(page, "Save").click();
  await expect.poll(() => api.get("/api/integrations/meters")).toMatchObject({ enabled: false, port });
});

test("a profile is edited without losing what the form does not show", async () => {
  const { id } = await api.post("/api/deviceProfile", {
    name: "valve",
    profileData: { configuration: { own: 1 } },
  });
  const page = await browser.open("/profiles");
  await button(page, "Edit valve").click();
  await button(page, "Add rule").click();
  await submit(page, { Alarm: "Too warm", "Telemetry key": "temperature", Limit: "8" });
  await submit(page, {
    Transport: ["MQTT, own topics or Protobuf"],
    "Telemetry topic": "valves/+/data",
    "Days of history": "7",
    Provisioning: ["New devices may register"],
    Key: "valve-key",
  });
  expect(await api.get(`/api/deviceProfile/${id.id}`)).toMatchObject({
    provisionType: "ALLOW_CREATE_NEW_DEVICES",
    provisionDeviceKey: "valve-key",
    profileData: {
      configuration: { own: 1, retentionDays: 7 },
      transportConfiguration: { deviceTelemetryTopic: "valves/+/data" },
    },
  });
  const device = await api.createDevice({ type: "valve" });
  for (const [temperature, status] of [
    [9, "ACTIVE_UNACK"],
    [8, "CLEARED_UNACK"],
  ]) {
    await gateway.upload(device, { temperature });
    await expect
      .poll(async () => (await api.get(`/api/alarm/DEVICE/${device.id}`)).data)
      .toMatchObject([{ type: "Too warm", status }]);
  }
  await button(page, "Add profile").click();
  await fill(page.getByRole("dialog"), { Name: "valve" });
  await button(page, "Save").click();
  await textOf(page.getByRole("alert")).toMatch(/exists|already/);
});

test("an API key works until it is disabled", async () => {
  const page = await browser.open("/api-keys");
  await button(page, "Add key").click();
  await page.getByLabel("Description").fill("nightly export");
  await page.keyboard.press("Enter");
  const script = api.as(`ApiKey ${await page.getByRole("group", { name: "New key" }).innerText()}`);
  expect((await script.call("GET", "/api/auth/user")).status).toBe(200);
  await page.keyboard.press("Escape");
  expect(await page.locator(":focus").innerText()).toBe("Add key");
  await button(rowOf(page, "nightly export"), "Disable").click();
  await textOf(rowOf(page, "nightly export")).toContain("Disabled");
  expect((await script.call("GET", "/api/auth/user")).status).toBe(401);
});

test("the overview shows the queue's lag while the worker is held up", async () => {
  const device = await api.createDevice();
  const holder = new pg.Client(gateway.databaseUrl);
  await holder.connect();
  try {
    await holder.query("BEGIN; LOCK telemetry_latest IN EXCLUSIVE MODE");
    await gateway.upload(device, { level: 1 });
    await expect.poll(async () => (await api.get("/api/overview")).server.queueLagMs).toBeGreaterThan(200);
    expect((await api.get("/api/overview")).server.queueBytes).toBeGreaterThan(0);
  } finally {
    await holder.end();
  }
  await expect.poll(() => api.get("/api/overview")).toMatchObject({ server: { queueLagMs: 0 } });
});
