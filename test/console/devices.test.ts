import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { shell } from "../support/process.js";
import { startBrowser } from "./browser.js";
import { button, fill, MARKUP, rowOf, shows, submit, tab, textOf, visit } from "./steps.js";

const gateway = await startGateway();
const browser = await startBrowser(gateway);
const { api } = gateway;

const TELEMETRY = "v1/devices/me/telemetry";
const latestOn = (page) => textOf(page.getByRole("group", { name: "Latest values" }));

test("the first minute: add a device, paste each command, and see the reading arrive", async () => {
  const page = await browser.open("/");
  await button(page, "Add device").click();
  await submit(page, { Name: "boiler" });
  await shows(page, "Waiting for the first reading");
  const paste = async (transport, temperature) => {
    const command = await page.getByRole("group", { name: `${transport} command` }).innerText();
    const line = command.replace(":25}", `:${temperature}}`).replace("coap-client", "coap-client-notls");
    await Promise.all([shell(line), latestOn(page).toContain(String(temperature))]);
  };
  for (const [index, transport] of ["MQTT", "HTTP", "CoAP", "Raw TCP"].entries())
    await paste(transport, 701 + index);

  await button(page, "Change").click();
  await submit(page, {
    Kind: ["MQTT user name and password"],
    "User name": "it's me",
    Password: "$HOME `x`",
  });
  await shows(page, / -P /);
  await paste("MQTT", 705);
});

test("charts follow live, zoom and export, and integers stay exact", async () => {
  const device = await api.createDevice();
  const client = await gateway.connect(device);
  const minutesAgo = (minutes, level) => ({ ts: Date.now() - minutes * 60_000, values: { level } });
  await client.publishAsync(TELEMETRY, JSON.stringify([minutesAgo(300, 11), minutesAgo(30, 22)]), { qos: 1 });
  await expect.poll(() => api.latest(device)).toEqual({ level: 22 });
  const page = await browser.open(`/devices/${device.id}`);
  const chart = page.getByRole("region", { name: "level" });
  await shows(chart, /^1 point$/);
  await client.publishAsync(TELEMETRY, '{"level":33,"serial":9007199254740993}', { qos: 1 });
  await shows(chart, /^2 points$/);
  await latestOn(page).toContain("9007199254740993");

  const { x, y, width } = (await chart.locator(".u-over").boundingBox())!;
  await page.mouse.move(x + width * 0.3, y + 20);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.7, y + 20, { steps: 2 });
  await page.mouse.up();
  await shows(chart, /^1 point$/);
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Export CSV").click()]);
  expect((await readFile(await download.path(), "utf8")).trim().split("\n").slice(1)).toEqual([
    expect.stringContaining(",22"),
  ]);
  await button(page, "Back to live").click();
  await tab(page, "24 h");
  await shows(chart, /^3 points$/);

  const told = new Promise((resolve) =>
    client.once("message", (_topic, payload) => resolve(String(payload))),
  );
  await client.subscribeAsync("v1/devices/me/attributes");
  await tab(page, "Attributes");
  await tab(page, "Shared");
  await button(page, "Add attribute").click();
  await submit(page, { Key: "limit", Value: "9223372036854775807" });
  expect(await told).toBe('{"limit":9223372036854775807}');
  await textOf(rowOf(page, "limit")).toContain("9223372036854775807");
});

test("the terminal shows an answer, and a persistent command waits for its device", async () => {
  const device = await api.createDevice();
  const page = await browser.open(`/devices/${device.id}/commands`);
  const send = async (line) => {
    await page.getByLabel("Command", { exact: true }).fill(line);
    await page.keyboard.press("Enter");
  };
  await page.getByLabel("Persistent", { exact: true }).check();
  await send("reboot");
  await textOf(rowOf(page, "reboot")).toContain("Queued");

  const client = await gateway.connect(device);
  client.on("message", (topic, payload) =>
    client.publish(topic.replace("request", "response"), `{"echo":${String(payload)}}`),
  );
  await client.subscribeAsync("v1/devices/me/rpc/request/+");
  await textOf(rowOf(page, "reboot")).toContain("Successful");
  await page.getByLabel("Persistent", { exact: true }).uncheck();
  await send('setSpeed {"rpm":1200}');
  await textOf(page.getByRole("log")).toContain('"rpm": 1200');
  await send("setSpeed {rpm");
  await textOf(page.getByRole("log")).toContain("not valid JSON");
});

test("whatever a device sends is shown as text", async () => {
  const device = await api.createDevice({ name: `name${MARKUP}`, label: MARKUP });
  await gateway.upload(device, { [`key${MARKUP}`]: 1, note: `value${MARKUP}` });
  const tools = { [`tool${MARKUP}`]: { state: { odd: MARKUP }, actions: [{}, MARKUP] }, nothing: null };
  await gateway.upload(device, { note: `attribute${MARKUP}`, tools, problems: [MARKUP] }, "attributes");
  await gateway.upload(device, `{refused${MARKUP}`);
  await api.post("/api/alarm", { originator: device.json.id, type: `alarm${MARKUP}`, severity: "MINOR" });
  await expect.poll(() => api.attributes(device)).toHaveProperty("tools");
  const page = await browser.open("/devices");
  const base = `/devices/${device.id}`;
  const places = [
    ["/devices", "name"],
    [base, "value"],
    [`${base}/attributes`, "attribute"],
    [`${base}/diagnostics`, "refused"],
    [`${base}/alarms`, "alarm"],
    ["/agents", "tool"],
  ];
  for (const [path, word] of places) {
    await visit(page, path);
    await shows(page, word + MARKUP);
    if (word === "value") await shows(page.locator(".u-legend"), `key${MARKUP}`);
    expect(await page.locator("#harm, main img").count()).toBe(0);
  }
});

test("a spreadsheet's CSV is imported, and the list pages and searches", async () => {
  const rows = Array.from({ length: 30 }, (_, n) => `pump-${n};"Küche; ${n}";${n}`);
  const buffer = Buffer.from(["Device name;Label;floor", ...rows, ";nameless;1"].join("\r\n"), "latin1");
  const page = await browser.open("/devices");
  await button(page, "Import CSV").click();
  await page.getByLabel("CSV file").setInputFiles({ name: "pumps.csv", mimeType: "text/csv", buffer });
  await fill(page, { "Use of floor": ["Shared attribute"] });
  await button(page, "Import").click();
  await shows(page, "Created 30 devices and updated 0. Refused 1 row");
  await button(page, "Done").click();

  await page.getByRole("searchbox").fill("pump-");
  await shows(page, "1–25 of 30");
  await button(page, "Next page").click();
  await shows(page, "26–30 of 30");
  await page.getByRole("searchbox").fill("Küche; 17");
  await expect.poll(() => page.getByRole("row").count()).toBe(2);
  await page.getByRole("link", { name: "pump-17" }).click();
  await tab(page, "Attributes");
  await tab(page, "Shared");
  await textOf(rowOf(page, "floor")).toContain("17");
  await button(page, "Delete pump-17").click();
  await submit(page);
  expect((await api.call("GET", "/api/tenant/devices?deviceName=pump-17")).status).toBe(404);
});

test("a CSV's header states a type, and a column that is left open is named", async () => {
  const buffer = Buffer.from("Meters, hall 2\nname,serial,version,build:text\nmeter,7E10,2.50,1.10\n");
  const page = await browser.open("/devices");
  await button(page, "Import CSV").click();
  await page.getByLabel("CSV file").setInputFiles({ name: "meters.csv", mimeType: "text/csv", buffer });
  await page.getByLabel("Use of serial").waitFor();
  await button(page, "Import").click();
  await shows(page, 'The column "version" is read as numbers');
  const { id } = await api.get("/api/tenant/devices?deviceName=meter");
  expect(
    await api.attributes({ id: id.id, data: `/api/plugins/telemetry/DEVICE/${id.id}` }, "SERVER_SCOPE"),
  ).toMatchObject({ serial: "7E10", version: 2.5, build: "1.10" });
});

test("a package is uploaded and assigned, and the device's progress shows", async () => {
  const device = await api.createDevice();
  const page = await browser.open("/packages");
  await button(page, "Add package").click();
  await page
    .getByLabel("File", { exact: true })
    .setInputFiles({ name: "pump.bin", mimeType: "application/octet-stream", buffer: Buffer.from("image") });
  await submit(page, { Title: "pump", Version: "1.1", "Device profile": ["default"] });
  await visit(page, `/devices/${device.id}/firmware`);
  const card = page.getByRole("region", { name: "Firmware" });
  await button(card, "Assign").click();
  await submit(page, { Package: ["pump 1.1"] });
  expect((await api.call("GET", `/api/v1/${device.token}/firmware?title=pump&version=1.1`)).text).toBe(
    "image",
  );
  await gateway.upload(device, { fw_state: "VERIFIED" });
  await textOf(card.locator("[aria-current=step]")).toBe("Verified");
  await gateway.upload(device, { fw_state: "FAILED", fw_error: "flash is full" });
  await shows(card, "flash is full");
});

test("an asset gets a relation, and an alarm is acknowledged and cleared", async () => {
  const device = await api.createDevice();
  const alarm = await api.post("/api/alarm", { originator: device.json.id, type: "Leak", severity: "MAJOR" });
  const page = await browser.open("/assets");
  await button(page, "Add asset").click();
  await submit(page, { Name: "Hall" });
  await tab(page, "Relations");
  await button(page.getByRole("region", { name: "Outgoing" }), "Add relation").click();
  await submit(page, { To: [device.name] });
  await page.getByRole("link", { name: device.name }).click();
  await page.getByRole("heading", { name: device.name }).waitFor();
  await tab(page, "Alarms");
  await button(page, "Acknowledge").click();
  await textOf(rowOf(page, "Leak")).toContain("Acknowledged");
  await button(page, "Clear").click();
  await shows(page, "No open alarms");
  expect((await api.get(`/api/alarm/${alarm.id.id}`)).status).toBe("CLEARED_ACK");
});

test("simulate adds devices with history, plays them, and removes only its own", async () => {
  const bystander = await api.createDevice({ name: "demo-of-mine" });
  const play = () =>
    gateway.cli("simulate", "--devices", "2", "--interval", "0.1", "--duration", "0.3", "--json");
  const startedAt = Date.now();
  const fleet = JSON.parse((await play()).stdout);
  const boiler = { data: `/api/plugins/telemetry/DEVICE/${fleet[0].id}` };
  const [first, ...rest] = await api.history(boiler, "temperature");
  expect(startedAt - first.ts).toBeGreaterThan(23 * 3_600_000);
  expect(new Set(rest.map(({ value }) => value)).size).toBeGreaterThan(50);
  await expect.poll(() => api.attributes(boiler)).toMatchObject({ model: "Demo boiler" });
  expect(JSON.parse((await play()).stdout)).toEqual(fleet);
  expect((await gateway.cli("simulate", "--remove")).stdout).toBe("Demo devices deleted: 2.\n");
  expect((await api.get("/api/tenant/devices?textSearch=demo-")).data.map(({ name }) => name)).toEqual([
    bystander.name,
  ]);
});

test("live values resume after the server restarts", async () => {
  const device = await api.createDevice();
  const page = await browser.open(`/devices/${device.id}`);
  await shows(page, "No readings yet");
  await gateway.stop("SIGKILL");
  await shows(page, "Live updates are interrupted");
  await gateway.start({ TIDEGATE_HTTP_PORT: String(gateway.ports.http) });
  await gateway.upload(device, { level: 4711 });
  await latestOn(page).toContain("4711");
  expect(await page.getByText("Live updates are interrupted").count()).toBe(0);
});
