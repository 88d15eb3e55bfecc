import { expect, test } from "vitest";
import { createCustomer } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { NARROW, startBrowser } from "./browser.js";
import { button, createDashboard, only, placeOf, tokensOf, widget } from "./dashboards-support.js";

const gateway = await startGateway();
const { api } = gateway;
const { open } = await startBrowser(gateway);

const publish = (client, values, topic = "telemetry") =>
  client.publishAsync(`v1/devices/me/${topic}`, JSON.stringify(values), { qos: 1 });

test("every widget follows a real device, whose text stays text", async () => {
  const device = await api.createDevice({ name: "<i>pump</i>", type: "pump" });
  const client = await gateway.connect(device);
  const commands = [];
  client.on("message", (topic, payload) => {
    const { method, params } = JSON.parse(payload);
    commands.push([method, params]);
    if (method === "setValve") void publish(client, { valve: params }, "attributes");
    client.publish(topic.replace("request", "response"), '{"done":"yes"}');
  });
  await client.subscribeAsync("v1/devices/me/rpc/request/+");
  const source = only(device);
  const text =
    "# ${entityName}\n**${note}** <u>raw</u> [bad](javascript:alert(1)) ![picture](/x.png) [docs](/docs)";
  const { href } = await createDashboard(api, {
    home: [
      { title: "Value", type: "value", source, settings: { key: "count", unit: "l" } },
      { title: "Gauge", type: "gauge", source, settings: { key: "bar", max: 10, decimals: 2 } },
      { title: "Chart", type: "chart", source, settings: { keys: ["bar"] } },
      { title: "Week", type: "chart", source, settings: { keys: ["bar"], minutes: 10_080 } },
      {
        title: "Pumps",
        type: "entityTable",
        source: { kind: "type", profile: "pump" },
        settings: { keys: ["bar", "client:valve"] },
      },
      { title: "History", type: "timeseriesTable", source, settings: { keys: ["bar"] } },
      { title: "Alarms", type: "alarmTable", source },
      { title: "Valve", type: "rpcSwitch", source, settings: { method: "setValve", key: "client:valve" } },
      { title: "Flush", type: "rpcButton", source, settings: { method: "flush", params: { seconds: 3 } } },
      { title: "Card", type: "markdown", source, settings: { text } },
      { title: "Future", type: "hologram" },
    ],
  });
  const page = await open(href, { viewport: NARROW });
  await widget(page, "Value").getByText("No value for “count” yet.").waitFor();
  await widget(page, "Future").getByText("no widget of the type “hologram”").waitFor();

  const note = "[click](/x) <img src=x>";
  await publish(client, { bar: 2.5, note });
  await client.publishAsync("v1/devices/me/telemetry", '{"bar":7,"count":9007199254740993}', { qos: 1 });
  await api.post("/api/alarm", { type: "Leak", severity: "MAJOR", originator: device.json.id });
  await widget(page, "Value").getByText("9007199254740993 l").waitFor();
  await widget(page, "Gauge").getByRole("meter").getByText("7.00").waitFor();
  for (const name of ["Chart", "Week"])
    await widget(page, name).getByRole("img", { name: "Chart of bar" }).waitFor();
  await expect
    .poll(() => widget(page, "History").locator("td:nth-child(2)").allTextContents())
    .toEqual(["7", "2.5"]);

  const card = widget(page, "Card");
  await card.getByRole("heading", { name: "<i>pump</i>" }).waitFor();
  await expect.poll(() => card.locator("p").textContent()).toBe(`${note} <u>raw</u> bad picture docs`);
  expect(
    await card.locator("a, img, u, i").evaluateAll((all) => all.map((one) => one.getAttribute("href"))),
  ).toEqual(["/docs"]);

  await page.getByRole("switch", { name: "Valve", checked: false }).click();
  await widget(page, "Valve").getByText("On", { exact: true }).waitFor();
  await button(page, "flush").click();
  await widget(page, "Flush").getByText('{"done":"yes"}').waitFor();
  expect(commands).toEqual([
    ["setValve", true],
    ["flush", { seconds: 3 }],
  ]);
  await expect
    .poll(() => widget(page, "Pumps").getByRole("cell").allTextContents())
    .toEqual(["<i>pump</i>", "7", "true"]);

  await button(widget(page, "Alarms"), "Clear").click();
  await widget(page, "Alarms").getByText("No alarms.").waitFor();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(NARROW.width);
});

test("a dashboard with two states is built in the editor, and its URL holds the state", async () => {
  const device = await api.createDevice({ name: "50%25 & more", type: "meter" });
  await gateway.upload(device, { volts: 230 });
  const page = await open("/dashboards");
  await button(page, "New dashboard").click();
  await page.getByLabel("Title").fill("Meters");
  await button(page, "Create").click();
  await button(page, "Add some").click();
  await button(page, "Title and states").click();
  await button(page, "Add to States").click();
  await page.getByLabel("States 2 id").fill("meter");
  await button(page, "Apply").click();
  const add = async (type, title) => {
    await button(page, "Add widget").click();
    await page.getByRole("dialog").getByText(type, { exact: true }).click();
    await page.getByLabel("Title").fill(title);
  };

  await add("Entity table", "All");
  await page.getByLabel("Profile").fill("meter");
  await page.getByRole("tab", { name: "Actions" }).click();
  await button(page, "Add to Actions").click();
  await page.getByLabel("Name").fill("Open");
  // The browser's question whether to discard this is answered with no.
  await page.keyboard.press("Escape");
  await button(page, "Apply").click();
  await add("Gauge", "Mains");
  await button(page, "Apply").click();
  await page.getByText("Choose the entity to show.").waitFor();
  await page.getByLabel("Entity", { exact: true }).selectOption({ label: device.name });
  await button(page, "Apply").click();
  await page.getByText("Choose the key to show.").waitFor();
  await expect
    .poll(() => page.getByLabel("Key").evaluate(({ list }) => [...list.options].map(({ value }) => value)))
    .toEqual(expect.arrayContaining(["volts", "field:label"]));
  await page.getByLabel("Key").fill("volts");
  await page.getByLabel("Max").fill("-1");
  await button(page, "Apply").click();
  await page.getByText("Max must be greater than Min.").waitFor();
  await page.getByLabel("Max").fill("lots");
  await button(page, "Apply").click();
  await page.getByText(/settings are not valid: max/).waitFor();
  await page.getByLabel("Max").fill("250.5");
  await button(page, "Apply").click();
  await widget(page, "Mains").locator(".widget-tools > svg").dragTo(widget(page, "All"));
  const corner = await widget(page, "Mains").locator(".widget-resize").boundingBox();
  await page.mouse.move(corner.x + 12, corner.y + 12);
  await page.mouse.down();
  await page.mouse.move(corner.x + 100, corner.y + 84);
  await page.mouse.up();

  await page.getByRole("tab", { name: "meter" }).click();
  await add("Value", "Volts");
  await page.getByLabel("Source").selectOption("state");
  await page.getByLabel("Key").fill("volts");
  await button(page, "Apply").click();
  await button(page, "Save").click();
  await button(page, "Edit").waitFor();
  const { configuration } = await api.get(`/api/dashboard/${new URL(page.url()).pathname.split("/")[2]}`);
  expect(configuration.states[0].widgets).toMatchObject([
    {
      type: "gauge",
      width: 4,
      height: 4,
      source: only(device),
      settings: { key: "volts", min: 0, max: 250.5 },
    },
    { type: "entityTable", actions: [{ on: "row", type: "state", state: "meter" }] },
  ]);

  await page.getByRole("link", { name: "Meters" }).click();
  await button(page, device.name).press("Enter");
  await widget(page, "Volts").getByText("230").waitFor();
  expect(placeOf(page)).toMatchObject({
    state: "meter",
    params: { entityId: device.json.id, entityName: device.name },
  });
  await page.reload();
  await widget(page, "Volts").getByText("230").waitFor();
  await page.goBack();
  await widget(page, "All").waitFor();
});

test("on a phone, legends and row buttons stay in view, and the server's times are dates", async () => {
  const keys = ["supplyTemperature", "returnTemperature", "outsideTemperature", "burnerTemperature"];
  const device = await api.createDevice();
  await gateway.upload(device, Object.fromEntries(keys.map((key) => [key, 20])));
  const source = only(device);
  const actions = [{ name: "Open", on: "cell", type: "state", state: "home" }];
  const { href } = await createDashboard(api, {
    home: [
      { title: "Chart", type: "chart", source, settings: { keys } },
      {
        title: "Table",
        type: "entityTable",
        source,
        settings: { keys: [...keys, "field:createdTime"] },
        actions,
      },
      { title: "Value", type: "value", source, settings: { key: "field:createdTime" } },
      { title: "Card", type: "markdown", source, settings: { text: "${field:createdTime}" } },
      { title: "Empty", type: "entityTable", source: { kind: "type", entityType: "ASSET" } },
    ],
  });
  const page = await open(href, { viewport: NARROW, timezoneId: "UTC" });
  const day = new Date(device.json.createdTime).toLocaleDateString("en-US", {
    dateStyle: "medium",
    timeZone: "UTC",
  });
  for (const name of ["Table", "Value", "Card"]) await widget(page, name).getByText(day).waitFor();
  expect(await widget(page, "Value").textContent()).not.toContain("never");
  await widget(page, "Empty").getByText("No assets to show yet.").waitFor();

  const spare = async (name, part, start, length) => {
    const [outer, inner] = [await widget(page, name).boundingBox(), await part.boundingBox()];
    return outer[start] + outer[length] - inner[start] - inner[length];
  };
  expect(await spare("Table", button(page, "Open"), "x", "width")).toBeGreaterThan(0);
  await expect
    .poll(() => spare("Chart", page.locator(".u-legend"), "y", "height"))
    .toSatisfy((pixels) => pixels >= 0 && pixels < 40);
});

test("an entity table pages, sorts and searches on the server", async () => {
  for (const [name, level] of Object.entries({ ant: 3, bee: 20, cow: 1 }))
    await api.post(`${(await api.createDevice({ name, type: "herd" })).data}/timeseries/ANY`, { level });
  const { href } = await createDashboard(api, {
    home: [
      {
        title: "Herd",
        type: "entityTable",
        source: { kind: "type", profile: "herd" },
        settings: { keys: ["level"], pageSize: 2 },
      },
    ],
  });
  const page = await open(href);
  const shows = (names) => expect.poll(() => page.locator("td:first-child").allTextContents()).toEqual(names);
  await shows(["ant", "bee"]);
  await button(page, "level").click();
  await shows(["cow", "ant"]);
  await button(page, "Next page").click();
  await shows(["bee"]);
  await page.getByLabel("Search Herd").fill("ow");
  await shows(["cow"]);
});

test("a chart has 10 entities, a table 1,000 readings, and a device's chart under 1,500 points", async () => {
  const devices = await Promise.all(Array.from({ length: 20 }, () => api.createDevice({ type: "crowd" })));
  const now = Date.now();
  const fill = ({ data }, key, count) =>
    api.post(
      `${data}/timeseries/ANY`,
      Array.from({ length: count }, (_, n) => ({ ts: now - n * 100, values: { [key]: n } })),
    );
  await Promise.all(devices.map((device) => fill(device, "one", 1)));
  const [device] = devices;
  await Promise.all([fill(device, "most", 1499), fill(device, "many", 5000)]);
  const { href } = await createDashboard(api, {
    home: [
      {
        title: "Chart",
        type: "chart",
        source: { kind: "type", profile: "crowd" },
        settings: { keys: ["one"] },
      },
      { title: "Table", type: "timeseriesTable", source: only(device), settings: { keys: ["many"] } },
    ],
  });
  const page = await open(href);
  const chart = widget(page, "Chart").getByLabel(/^Chart of/);
  expect((await chart.getAttribute("aria-label")).split(", ")).toHaveLength(10);
  await widget(page, "Table")
    .getByText(/^Page 1 of 100$/)
    .waitFor();
  await page.goto(`${gateway.url}/devices/${device.id}`);
  await widget(page, "most")
    .getByText(/^1,?499 points$/)
    .waitFor();
  // An hour in 600 parts.
  await widget(page, "many")
    .getByText(/^Averages over 6/)
    .waitFor();
});

test("a customer sees only the dashboards and devices that are theirs", async () => {
  const customer = await createCustomer(api);
  const mine = await api.createDevice({ name: "mine", type: "lock", customerId: customer.json.id });
  const other = await api.createDevice({ name: "other", type: "lock" });
  const shared = await createDashboard(api, {
    home: [
      { title: "Locks", type: "entityTable", source: { kind: "type", profile: "lock" } },
      { title: "Other", type: "value", source: only(other), settings: { key: "field:name" } },
    ],
  });
  const hidden = await createDashboard(api, { home: [] });
  const admin = await open(shared.href);
  await button(admin, "Share").click();
  await admin.getByLabel("Customer", { exact: true }).selectOption(customer.id);
  await button(admin.getByRole("dialog"), "Share").click();
  await button(admin, `Stop sharing with ${customer.json.title}`).waitFor();

  const page = await open("/dashboards", { tokens: await tokensOf(api, customer.user) });
  await expect.poll(() => page.getByRole("cell").allTextContents()).toEqual([shared.title]);
  await page.getByRole("link", { name: shared.title }).click();
  await widget(page, "Other").getByText("not open to your account").waitFor();
  await expect.poll(() => page.getByRole("cell").allTextContents()).toEqual([mine.name]);
  expect(await button(page, "Edit").count()).toBe(0);
  await page.goto(hidden.href);
  await page.getByText("This could not be shown").waitFor();
  expect(await page.getByText(hidden.title).count()).toBe(0);
});

test("a save does not overwrite someone else's unasked, and keeps fields of later releases", async () => {
  const { id, href } = await createDashboard(api, {
    home: [{ title: "Future", type: "hologram", depth: 3 }],
  });
  const page = await open(href);
  await button(page, "Edit").click();
  await button(page, "Duplicate").click();
  await api.post("/api/dashboard", { ...(await api.get(`/api/dashboard/${id}`)), title: "Theirs" });
  await button(page, "Save").click();
  await button(page, "Overwrite it").click();
  await button(page, "Edit").waitFor();
  const { configuration } = await api.get(`/api/dashboard/${id}`);
  expect(configuration.states[0].widgets).toMatchObject([{ depth: 3 }, { depth: 3 }]);
});
