import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createCustomer, unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { ROOT } from "../support/process.js";
import { startBrowser } from "./browser.js";
import { button, createDashboard, only, placeOf, tokensOf, widget } from "./dashboards-support.js";

const SPEC = join(ROOT, "../shared/specs/thingsboard-custom-actions.txt");

const gateway = await startGateway();
const { api } = gateway;
const { open } = await startBrowser(gateway);

const script = (name, source, on = "cell") => ({ name, on, type: "script", script: source });

const table = (device, actions) => ({
  title: "Table",
  type: "entityTable",
  width: 12,
  source: only(device),
  actions,
});

/** Clicks an action that ends by showing JSON in an alert. */
async function resultOf(page, name) {
  await button(page, name).click();
  const text = await page.getByRole("dialog", { name: "Result" }).locator("p").textContent();
  await button(page, "OK").click();
  return JSON.parse(text);
}

/** `attempt` gives a call's result, or the message of its error. */
const reporting = (body) => `
  const { rxjs, deviceService, assetService, userService, attributeService, entityRelationService } = widgetContext;
  const attempt = async (work) => {
    try { const result = await work(); return rxjs.isObservable(result) ? await rxjs.firstValueFrom(result) : result; }
    catch (error) { return "refused: " + (error.status ?? error.message); }
  };
  widgetContext.dialogs.alert("Result", await (async () => { ${body} })());`;

test("a script gets its six arguments, calls services, and has its errors shown", async () => {
  const device = await api.createDevice({ label: "Boiler" });
  await api.post(`${device.data}/timeseries/ANY`, [
    { ts: 1000, values: { heat: 1 } },
    { ts: 2000, values: { heat: 2 } },
  ]);
  const { href } = await createDashboard(api, {
    home: [
      table(device, [
        script(
          "Arguments",
          reporting(
            "return [$event.type, entityId, entityName, additionalParams.entity.id, entityLabel, widgetContext.currentUser.sub];",
          ),
        ),
        script(
          "Services",
          reporting(`
          const asset = await attempt(() => assetService.saveAsset({ name: "Cellar", type: "room" }));
          await attempt(() => entityRelationService.saveRelation({ from: asset.id, to: entityId, type: "Contains" }));
          await attempt(() => attributeService.deleteEntityTimeseries(entityId, ["heat"], false, 1000, 1001));
          deviceService.deleteDevice(entityId.id);
          return [
            (await attempt(() => entityRelationService.findInfoByTo(entityId)))[0].fromName,
            (await attempt(() => assetService.findByName("Cellar"))).type,
            await attempt(() => attributeService.getEntityTimeseries(entityId, ["heat"], 0, 5000)),
            await attempt(() => widgetContext.entityViewService.getEntityView(entityId.id)),
          ];`),
        ),
        script("Typo", "let let = ;"),
        script("Unheard", "widgetContext.deviceService.findByName('nobody').subscribe(() => {})"),
        script("Late", "setTimeout(() => { throw new Error('out of time'); })"),
        script("Lost", "widgetContext.stateController.openState('nowhere', {})"),
        script("Flood", "for (let i = 0; i < 9; i++) widgetContext.dialogs.alert('Again', '')"),
        {
          ...script("Angular", "widgetContext.customDialog.customDialog(htmlTemplate, () => {})"),
          type: "dialog",
          html: "<mat-toolbar>",
        },
      ]),
    ],
  });
  const page = await open(href);
  const { id } = device.json;
  expect(await resultOf(page, "Arguments")).toEqual([
    "click",
    id,
    device.name,
    id,
    "Boiler",
    "admin@tidegate.local",
  ]);
  expect(await resultOf(page, "Services")).toEqual([
    "Cellar",
    "room",
    { heat: [{ ts: 2000, value: "2" }] },
    "refused: Tidegate has no entity views.",
  ]);
  // Nobody subscribed to the deletion.
  expect((await api.call("GET", `/api/device/${device.id}`)).status).toBe(200);
  const failures = {
    Typo: /“Typo” failed/,
    Unheard: /“Unheard” failed.*nobody/,
    Late: /“Late” failed.*out of time/,
    Lost: /no state “nowhere”/,
    Flood: /more than 5 dialogs/,
    Angular: /Angular template/,
  };
  for (const [name, message] of Object.entries(failures)) {
    await button(page, name).click();
    await page.getByRole("alert").filter({ hasText: message }).waitFor();
  }
  expect(page.problems.splice(0)).toEqual([expect.stringContaining("out of time")]);
});

test("a run makes 10,000 calls, and ends after 5 newer runs", async () => {
  // Without an id, a call reaches the page but not the server. The alert is the last call.
  const calling = (count) => `
    for (let n = 1; n < ${count}; n++) widgetContext.deviceService.getDevice().subscribe({ error() {} });
    widgetContext.dialogs.alert("Result", "${count}");`;
  const actions = [script("Most", calling(10_000)), script("More", calling(20_000)), script("Idle", ";")];
  const page = await open(
    (await createDashboard(api, { home: [table(await api.createDevice(), actions)] })).href,
  );
  await button(page, "More").click();
  await page.getByRole("alert").filter({ hasText: "more than 10,000 calls" }).waitFor();
  expect(await resultOf(page, "Most")).toBe(10_000);
  const runsAfter = async (clicks) => {
    for (let n = 0; n < clicks; n++) await button(page, "Idle").click();
    return page.locator("iframe").evaluateAll((frames) => frames.map(({ title }) => title));
  };
  expect(await runsAfter(4)).toEqual(["Most", ...Array(4).fill("Idle")]);
  expect(await runsAfter(6)).toEqual(Array(5).fill("Idle"));
});

test("a script has the viewer's rights, and no way to a token, an API key or credentials", async () => {
  const customer = await createCustomer(api);
  const [own, foreign] = [await api.createDevice({ customerId: customer.json.id }), await api.createDevice()];
  const dashboard = await createDashboard(api, {
    home: [
      table(own, [
        script(
          "Rights",
          reporting(`return [
          (await attempt(() => deviceService.getAllDeviceInfos(true, widgetContext.pageLink(10)))).data.map(({ name }) => name),
          await attempt(() => deviceService.getDevice("${foreign.id}")),
          await attempt(() => deviceService.deleteDevice(entityId.id)),
        ];`),
        ),
        script(
          "Secrets",
          reporting(`
          // The port itself, taken as it is used, to ask for a call that is not on the list.
          let port;
          const post = MessagePort.prototype.postMessage;
          MessagePort.prototype.postMessage = function (message) { port = this; post.call(this, message); };
          await attempt(() => deviceService.getDevice(entityId.id));
          const ask = (name) => new Promise((resolve) => {
            port.addEventListener("message", ({ data }) => resolve(data.error?.message ?? data.result), { once: true });
            port.postMessage({ id: -1, name, args: [entityId.id] });
          });
          return Promise.all([
            await ask("deviceService.getDeviceCredentials"),
            await ask("constructor"),
            attempt(() => localStorage.getItem("tidegate.tokens")),
            attempt(() => parent.localStorage.getItem("tidegate.tokens")),
            attempt(() => document.cookie),
            attempt(() => fetch("/health")),
            attempt(() => widgetContext.$injector.get("http")),
            attempt(() => userService.getActivationLinkInfo(widgetContext.currentUser.userId)),
            attempt(() => deviceService.getDevice(entityId.id + "/credentials")),
            attempt(() => userService.getUser(widgetContext.currentUser.userId + "/token")),
            attempt(() => attributeService.getEntityAttributes({ entityType: "../../apiKeys", id: entityId.id })),
          ]);`),
        ),
      ]),
    ],
  });
  await api.post(`/api/customer/${customer.id}/dashboard/${dashboard.id}`);
  const page = await open(dashboard.href, { tokens: await tokensOf(api, customer.user) });
  expect(await resultOf(page, "Rights")).toEqual([
    [own.name],
    expect.stringMatching(/^refused: 40[34]$/),
    "refused: 403",
  ]);

  const [unlisted, inherited, ...attempts] = await resultOf(page, "Secrets");
  for (const answer of [unlisted, inherited]) expect(answer).toMatch(/no such call/);
  expect(attempts).toEqual(Array(9).fill(expect.stringMatching(/^refused: \D/)));
  // The browser reports the fetch that it refused.
  await expect.poll(() => page.problems.join()).toMatch(/Content Security Policy/);
  expect(page.problems.splice(0).filter((problem) => !problem.includes("/health"))).toEqual([]);
});

test("a link in a card runs a script that asks, and then changes the state's parameters", async () => {
  const source = `widgetContext.dialogs.confirm("Switch?", "<b>Sure?</b>", "No", "Yes").subscribe((yes) => {
    widgetContext.$scope.ctx.stateController.updateState(null, { tab: yes ? "second" : "kept" });
  });`;
  const text = "[Next](#next) Tab: ${params.tab}";
  const { href } = await createDashboard(api, {
    home: [
      { title: "Card", type: "markdown", settings: { text }, actions: [script("next", source, "element")] },
    ],
  });
  const page = await open(href);
  for (const [answer, tab] of [
    ["No", "kept"],
    ["Yes", "second"],
  ]) {
    await button(page, "Next").click();
    await page.getByText("<b>Sure?</b>").waitFor();
    await button(page, answer).click();
    await page.getByText(`Tab: ${tab}`).waitFor();
  }
  expect(placeOf(page)).toEqual({ state: "home", params: { tab: "second" } });
});

test("the six example dialogs do what they say", async () => {
  const page = await open("/dashboards");
  await button(page, "Import").click();
  await page.getByLabel("File").setInputFiles(join(ROOT, "examples/dashboard-actions/dashboard.yaml"));
  await button(page.getByRole("dialog"), "Import").click();
  const dialog = page.frameLocator("dialog[open] iframe");
  const fill = async (values) => {
    for (const [label, value] of Object.entries(values)) await dialog.getByLabel(label).fill(value);
  };
  // By keyboard, since a click can miss while the frame is still taking its size.
  const submit = async (name) => {
    await button(dialog, name).press("Enter");
    await page.locator("dialog[open] iframe").waitFor({ state: "detached" });
  };

  const taken = await api.createDevice();
  await button(page, "Add device or asset").click();
  await fill({ Latitude: "91" });
  await button(dialog, "Create").press("Enter");
  await dialog.getByText("This is required.").waitFor();
  await dialog.getByText("The most is 90.").waitFor();
  await fill({ Name: taken.name, Latitude: "59.5" });
  await button(dialog, "Create").press("Enter");
  await dialog.getByRole("alert").getByText(taken.name).waitFor();
  await fill({ Name: "<a>buoy</a>" });
  await dialog.getByLabel("Outdoors").press("Space");
  await submit("Create");
  const row = page.getByRole("row").filter({ hasText: "<a>buoy</a>" });
  await row.waitFor();
  const { id } = await api.get(`/api/tenant/devices?deviceName=${encodeURIComponent("<a>buoy</a>")}`);
  const buoy = { data: `/api/plugins/telemetry/DEVICE/${id.id}` };
  expect(await api.attributes(buoy, "SERVER_SCOPE")).toMatchObject({ latitude: 59.5, outdoors: true });

  await api.post(`${buoy.data}/SERVER_SCOPE`, { limits: { temperature: 30, silence: 5 } });
  await button(row, "Limits").click();
  await dialog.getByRole("heading", { name: "Limits of <a>buoy</a>" }).waitFor();
  await fill({ "Minutes of silence": "8" });
  await submit("Save");
  expect((await api.attributes(buoy, "SERVER_SCOPE")).limits).toEqual({ temperature: 30, silence: 8 });

  await button(row, "Photo").click();
  const choose = (buffer) =>
    dialog.getByLabel("Photo").setInputFiles({ name: "hull.png", mimeType: "image/png", buffer });
  await choose(Buffer.alloc(600_000));
  await dialog.getByText("larger than 512 KiB").waitFor();
  await choose(Buffer.from("png"));
  await dialog.getByRole("img").waitFor();
  await submit("Attach");
  expect((await api.latest(buoy)).photo).toMatchObject({
    name: "hull.png",
    dataUrl: "data:image/png;base64,cG5n",
  });

  await button(page, "Add customer").click();
  await fill({ Title: "Anchor Ltd", Country: "Norway", Notes: "Pays late" });
  await dialog.getByLabel("Plan").selectOption("Purchase");
  await submit("Create");
  const customer = await api.get("/api/tenant/customers?customerTitle=Anchor Ltd");
  expect(customer).toMatchObject({ country: "Norway", additionalInfo: { description: "Pays late" } });
  const ofCustomer = { data: `/api/plugins/telemetry/CUSTOMER/${customer.id.id}` };
  expect(await api.attributes(ofCustomer, "SERVER_SCOPE")).toEqual({ plan: "Purchase" });

  await button(page, "Anchor Ltd").click();
  await button(page, "Hand over a device").click();
  await dialog.getByLabel("Device").selectOption("<a>buoy</a>");
  await submit("Hand over");
  await widget(page, "Rented devices").getByRole("row", { name: "<a>buoy</a> Anchor Ltd" }).waitFor();

  await button(page, "Invite a user").click();
  await fill({ Email: "skipper@example.test" });
  await submit("Invite");
  await page.getByRole("dialog", { name: "Activation link" }).getByText("activateToken=").waitFor();
  expect((await api.get(`/api/customer/${customer.id.id}/users`)).data).toMatchObject([
    { email: "skipper@example.test" },
  ]);
});

describe.skipIf(!existsSync(SPEC))("the manual's scripts run as written", () => {
  /** Each is the indented block after a step that says to paste it. */
  const example = (number) =>
    [
      ...readFileSync(SPEC, "utf8").matchAll(
        /Paste the following into the Action function editor.*\n\n((?: {4}.*\n)+)/g,
      ),
    ][number - 1][1];
  const openWith = async (states) => open((await createDashboard(api, states)).href);
  const confirm = (page, name) => button(page.getByRole("dialog"), name).click();

  test("deleting an entity", async () => {
    const device = await api.createDevice();
    const page = await openWith({ home: [table(device, [script("Run", example(1))])] });
    await button(page, "Run").click();
    await confirm(page, "Delete");
    await page.getByText("The entity was deleted").waitFor();
    expect((await api.call("GET", `/api/device/${device.id}`)).status).toBe(404);
  });

  test("opening a state by the device's type", async () => {
    const device = await api.createDevice({ type: "thermostat" });
    const source = { kind: "state", param: "selectedDevice" };
    const page = await openWith({
      home: [table(device, [script("Run", example(2), "row")])],
      thermostatDevicePage: [{ title: "Name", type: "value", source, settings: { key: "field:name" } }],
    });
    await page.getByRole("cell", { name: device.name }).click();
    await widget(page, "Name").getByText(device.name).waitFor();
  });

  test("taking a device back from its customer", async () => {
    const customer = await api.post("/api/customer", { title: unique("customer") });
    const device = await api.createDevice({ customerId: customer.id });
    await api.post("/api/relation", { from: customer.id, to: device.json.id, type: "Rents" });
    const page = await openWith({ home: [table(device, [script("Run", example(3))])] });
    await button(page, "Run").click();
    await confirm(page, "Unassign");
    await expect.poll(() => api.get(`/api/relations/to/DEVICE/${device.id}`)).toEqual([]);
    await expect
      .poll(async () => (await api.get(`/api/customer/${customer.id.id}/devices`)).data)
      .toEqual([]);
  });

  test("deleting one point", async () => {
    const device = await api.createDevice();
    const ts = Date.now() - 1000;
    await api.post(
      `${device.data}/timeseries/ANY`,
      [1, 999, 3].map((value, at) => ({ ts: ts + at, values: { YOUR_KEY_NAME: value } })),
    );
    const history = { type: "timeseriesTable", settings: { keys: ["YOUR_KEY_NAME"] } };
    const page = await openWith({ home: [{ ...table(device, [script("Run", example(4))]), ...history }] });
    await button(page.getByRole("row").filter({ hasText: "999" }), "Run").click();
    await confirm(page, "Delete");
    await expect.poll(() => page.locator("td:nth-child(2)").allTextContents()).toEqual(["3", "1"]);
  });

  test("changing a sub-state", async () => {
    const card = { title: "Card", type: "markdown", actions: [script("overview", example(5), "element")] };
    const page = await openWith({
      shelterDetails: [{ ...card, settings: { text: "[Tab](#overview) Now: ${params.subState}" } }],
    });
    await button(page, "Tab").click();
    await page.getByText("Now: Overview").waitFor();
    expect(placeOf(page)).toEqual({ state: "shelterDetails", params: { subState: "Overview" } });
  });
});

test("a YAML dashboard with a doubtful value opens, and its warning and the server's are shown", async () => {
  const page = await open("/dashboards");
  await button(page, "Import").click();
  await page.route("**/api/dashboard", (route) =>
    route.continue({ url: `${route.request().url()}?colour=red` }),
  );
  const yaml = `${readFileSync(join(ROOT, "examples/dashboard-actions/dashboard.yaml"), "utf8")}\ncode: 0042\n`;
  await page
    .getByLabel("File")
    .setInputFiles({ name: "site.yaml", mimeType: "text/yaml", buffer: Buffer.from(yaml) });
  await button(page.getByRole("dialog"), "Import").click();
  await button(page, "Add device or asset").waitFor();
  const alerts = (await page.getByRole("alert").allInnerTexts()).join("\n");
  expect(alerts).toMatch(/site.yaml: Line \d+: 0042 is read as the number 42/);
  expect(alerts).toContain('The query parameter "colour" was ignored.');
});
