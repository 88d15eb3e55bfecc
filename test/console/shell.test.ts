import { expect, test } from "vitest";
import { createCustomer, createSystemAdministrator, createTenant, createUser } from "../support/accounts.js";
import { ADMIN, startGateway } from "../support/gateway.js";
import { NARROW, startBrowser } from "./browser.js";
import { button, fill, rowOf, shows, submit, textOf } from "./steps.js";

const gateway = await startGateway();
const [browser, system] = await Promise.all([startBrowser(gateway), createSystemAdministrator(gateway)]);
const { api } = gateway;

const menuOf = async (page) => {
  await page.getByRole("navigation").waitFor();
  return page.getByRole("navigation").getByRole("link").allInnerTexts();
};

test("the page has a strict policy, and the API's addresses stay the API's", async () => {
  const get = (path) => fetch(gateway.url + path, { headers: { accept: "text/html" } });
  const policy = (await get("/devices/any/thing")).headers.get("content-security-policy");
  expect(policy).toContain("default-src 'none'");
  expect(policy).not.toMatch(/unsafe|\*/);
  expect((await get("/frame.html")).headers.get("content-security-policy")).toMatch(
    /^sandbox allow-scripts allow-forms;/,
  );
  for (const path of [
    "/api/nothing",
    "/static/gone.js",
    "/static/..%2Findex.html",
    `/static/${"a".repeat(400)}.js`,
  ]) {
    expect([path, (await get(path)).status]).toEqual([path, 404]);
  }
  expect((await api.call("GET", "/")).text).toContain("<title>Tidegate</title>");
  expect((await api.call("GET", "/nothing")).status).toBe(404);
});

test("signing in by keyboard leads to a first screen of under 300 KB, and signing out ends it", async () => {
  const page = await browser.open("/", { tokens: null });
  await page.getByLabel("Email").waitFor();
  await page.keyboard.insertText(ADMIN.username);
  await page.keyboard.press("Tab");
  await page.keyboard.type("wrong\n");
  await textOf(page.getByRole("alert")).toMatch(/password/);
  await page.getByLabel("Password").fill(ADMIN.password);
  await page.keyboard.press("Enter");
  await shows(page, "Connect your first device");

  const loaded = await page.evaluate(() =>
    [...performance.getEntriesByType("navigation"), ...performance.getEntriesByType("resource")].map(
      (entry) => entry.toJSON(),
    ),
  );
  const bytes = loaded.reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0);
  console.log(`The first screen took ${bytes} bytes.`);
  expect(bytes).toBeGreaterThan(50_000);
  expect(bytes).toBeLessThan(300_000);
  expect(loaded.filter(({ name }) => !name.startsWith(gateway.url) || name.includes("code-mirror"))).toEqual(
    [],
  );

  const { token } = JSON.parse(await page.evaluate(() => localStorage.getItem("tidegate.tokens")!));
  await button(page, "Sign out").click();
  await button(page, "Sign in").waitFor();
  expect((await api.as(`Bearer ${token}`).call("GET", "/api/auth/user")).status).toBe(401);
});

test("a token that is refused is renewed, and a refused renewal signs out", async () => {
  const { id } = await api.get("/api/auth/user");
  const tokens = await api.get(`/api/user/${id.id}/token`);
  const page = await browser.open("/assets", { tokens: { ...tokens, token: `${tokens.token}x` } });
  await shows(page, "No assets yet");
  await api.as(`Bearer ${tokens.token}`).post("/api/auth/logout");
  await page.getByRole("link", { name: "Alarms" }).click();
  await button(page, "Sign in").waitFor();
});

test("every section fits a phone, and the theme is kept", async () => {
  const page = await browser.open("/account", { viewport: NARROW });
  await button(page, "Menu").click();
  await button(page, "Use the dark theme").click();
  const sections = await menuOf(page);
  expect(sections).toHaveLength(16);
  for (const name of sections) {
    await page.getByRole("navigation").getByRole("link", { name, exact: true }).click();
    await page.getByRole("heading", { level: 1, name }).waitFor();
    await page.locator(".loading").first().waitFor({ state: "detached" });
    expect([name, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([
      name,
      NARROW.width,
    ]);
    expect(await page.getByRole("alert").count()).toBe(0);
    await button(page, "Menu").click();
  }
  await page.reload();
  await expect.poll(() => page.locator("html").getAttribute("data-theme")).toBe("dark");
});

test("an invited customer user chooses a password and sees only the customer's devices", async () => {
  const [theirs, other] = [await api.createDevice(), await api.createDevice()];
  const admin = await browser.open("/customers");
  await button(admin, "Add customer").click();
  await submit(admin, { Name: "Harbour Foods" });
  await button(admin, "Add user").click();
  await submit(admin, { Email: "lead@example.test" });
  const link = await admin.getByRole("group", { name: "Link" }).innerText();
  await admin.goto(`/devices/${theirs.id}`);
  await button(admin, "Edit").click();
  await submit(admin, { Customer: ["Harbour Foods"] });

  const page = await browser.open(link, { tokens: null });
  await fill(page, { "New password": "first-password", "Once more": "another" });
  await button(page, "Set password").click();
  await shows(page, "The two passwords differ.");
  await fill(page, { "Once more": "first-password" });
  await button(page, "Set password").click();
  expect(await menuOf(page)).toEqual([
    "Dashboards",
    "Alarms",
    "Devices",
    "Assets",
    "API keys",
    "Your account",
  ]);
  await page.getByRole("link", { name: "Devices" }).click();
  await rowOf(page, theirs.name).waitFor();
  expect(await rowOf(page, other.name).count()).toBe(0);

  await page.goto("/users");
  await shows(page, "There is no such page");
});

test("a customer user claims a device", async () => {
  const [{ user }, other] = [await createCustomer(api), await api.createDevice()];
  const page = await browser.open("/devices", { tokens: await api.get(`/api/user/${user.id}/token`) });
  await api.post(`${other.data}/SERVER_SCOPE`, { claimingAllowed: true });
  await gateway.upload(other, { secretKey: "1234" }, "claim");
  await button(page, "Claim device").click();
  await submit(page, { "Device name": other.name, Secret: "1234" });
  await rowOf(page, other.name).waitFor();
});

test("a user changes their password and stays signed in", async () => {
  const { id } = await createUser(api, { authority: "TENANT_ADMIN" });
  const { value: link } = await api.get(`/api/user/${id}/activationLinkInfo`);
  const activateToken = new URL(link).searchParams.get("activateToken");
  const tokens = await api.post("/api/noauth/activate", { activateToken, password: "first-password" });
  const page = await browser.open("/account", { tokens });
  await fill(page, {
    "Current password": "first-password",
    "New password": "second-password",
    "Once more": "second-password",
  });
  await button(page, "Change password").click();
  await shows(page, "The password is changed");
  await page.getByRole("link", { name: "API keys" }).click();
  await shows(page, "No API keys yet");
});

test("a system administrator adds a tenant and its administrator", async () => {
  const { id } = await system.get("/api/auth/user");
  const page = await browser.open("/", { tokens: await system.get(`/api/user/${id.id}/token`) });
  await shows(page, "Queue lag");
  expect(await menuOf(page)).toEqual(["Overview", "Tenants", "API keys", "Your account"]);
  await page.getByRole("link", { name: "Tenants" }).click();
  await button(page, "Add tenant").click();
  await submit(page, { Name: "North Grid" });
  await button(page, "Add user").click();
  await submit(page, { Email: "grid@example.test" });
  await textOf(page.getByRole("group", { name: "Link" })).toContain("activateToken=");
  await textOf(rowOf(page, "grid@example.test")).toContain("Invited");
});

test("the overview counts the caller's tenant alone, and keeps the server's figures from others", async () => {
  const tenant = await createTenant(system);
  const before = await api.get("/api/overview");
  const device = await tenant.api.createDevice();
  const client = await gateway.connect(device);
  for (const n of [1, 2, 3]) await client.publishAsync("v1/devices/me/telemetry", `{"n":${n}}`, { qos: 1 });
  await tenant.api.post("/api/alarm", { originator: device.json.id, type: "Hot", severity: "CRITICAL" });
  await expect
    .poll(() => tenant.api.get("/api/overview"))
    .toMatchObject({
      server: null,
      tenant: {
        devices: 1,
        connectedDevices: 1,
        openAlarms: 1,
        criticalAlarms: 1,
        lastHeard: [{ name: device.name }],
      },
    });
  await expect
    .poll(() => api.get("/api/overview"))
    .toMatchObject({
      server: { storedMessages: before.server.storedMessages + 3, queueBytes: 0, queueLagMs: 0 },
      tenant: { devices: before.tenant.devices, connectedDevices: 0, openAlarms: 0 },
    });
  expect((await (await createCustomer(api)).api.call("GET", "/api/overview")).status).toBe(403);
});
