import { describe, expect, test } from "vitest";
import { deviceWith, plainClient } from "../connectors/broker/support.js";
import { NARROW, startBrowser } from "../console/browser.js";
import { button, MARKUP, shows } from "../console/steps.js";
import { createProfile } from "./setup.js";
import { sparePort, tell } from "../connectors/support.js";
import { unique } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";

const gateway = await startGateway({
  env: { TIDEGATE_MAX_GATEWAY_DEVICES: "3", TIDEGATE_MAX_HELD_BYTES: "400000" },
});
const { api } = gateway;
const browser = await startBrowser(gateway);

async function hub({ version = 5, ...fields } = {}) {
  const device = await api.createDevice({ additionalInfo: { gateway: true }, ...fields });
  const client = await plainClient(gateway, device, {}, version);
  const send = (name, payload) => client.publish(`v1/gateway/${name}`, JSON.stringify(payload));
  return { ...device, send };
}

async function named(name) {
  const { body: json } = await until(async () => {
    const answer = await api.call("GET", `/api/tenant/devices?deviceName=${name}`);
    return answer.status === 200 && answer;
  });
  return { id: json.id.id, json, data: `/api/plugins/telemetry/DEVICE/${json.id.id}` };
}

const heldCount = (device) =>
  expect.poll(async () => (await api.get(`/api/device/${device.id}/held`)).totalMessages);
const letters = async (text) => (await api.get(`/api/dead-letters?pageSize=100&textSearch=${text}`)).data;
const allow = (device, body) => api.post(`/api/device/${device.id}/held/allow`, body);
const values = async (device, key) => (await api.history(device, key)).map(({ value }) => value);

describe("what a gateway reports for a device that it did not create", () => {
  test("is refused with 0x87, kept with the cure, and stored once allowed", async () => {
    const [sender, freezer, own] = [await hub(), await api.createDevice(), unique("own")];
    expect(await sender.send("attributes", { [freezer.name]: { mode: "old", serial: "x" } })).toBe(0x87);
    const mixed = { [freezer.name]: [{ ts: 1700000000000, values: { t: 1 } }], [own]: [{ t: 5 }] };
    expect(await sender.send("telemetry", mixed)).toBe(0x87);
    await expect.poll(async () => api.latest(await named(own))).toEqual({ t: 5 });
    await heldCount(freezer).toBe(2);
    expect((await letters(freezer.name))[0].error).toMatch(/may not act for .*Allow and replay/);

    // A replay is no way round the gateway's rights.
    const [{ id }] = await letters(freezer.name);
    await api.post("/api/dead-letters/replay", { textSearch: freezer.name, fromStart: true });
    await heldCount(freezer).toBe(2);
    expect((await letters(freezer.name))[0].id).not.toBe(id);
    expect(await api.latest(freezer)).toEqual({});

    await gateway.upload(freezer, { mode: "new" }, "attributes");
    expect(await allow(sender, { deviceNames: [freezer.name] })).toEqual({ devices: 1, messages: 2 });
    await expect.poll(() => api.history(freezer, "t")).toEqual([{ ts: 1700000000000, value: 1 }]);
    await expect.poll(() => api.attributes(freezer)).toEqual({ mode: "new", serial: "x" });
    expect(await sender.send("telemetry", { [freezer.name]: [{ t: 2 }] })).toBe(0);
    await heldCount(sender).toBe(0);
  });

  test("is kept up to a limit of bytes, which is the sender's own", async () => {
    const [sender, freezer] = [await hub(), await api.createDevice()];
    const large = { [freezer.name]: Array.from({ length: 300 }, (_, n) => ({ n })) };
    expect([await sender.send("telemetry", large), await sender.send("telemetry", large)]).toEqual([
      0x87, 0x97,
    ]);
    await expect
      .poll(() => api.diagnostics(sender, "over_limit"))
      .toMatchObject([{ message: expect.stringContaining("TIDEGATE_MAX_HELD_BYTES") }]);
    expect(await (await hub()).send("telemetry", { [freezer.name]: [{ n: 1 }] })).toBe(0x87);
    await heldCount(freezer).toBe(301);
  });

  test("is allowed with one button on the page of either device", async () => {
    const sender = await hub({ name: `Cold store north, ${"second hall ".repeat(6)}gateway` });
    const devices = [];
    for (const name of [`A ${MARKUP}`, `B-${"0123456789".repeat(9)}`, "C", "D", "E", "F", "G"])
      devices.push(await api.createDevice({ name }));
    await sender.send("telemetry", Object.fromEntries(devices.map(({ name }) => [name, [{ t: -18 }]])));
    await heldCount(sender).toBe(7);

    const page = await browser.open(`/devices/${devices[0].id}`);
    await shows(page, "is not allowed to act as its gateway");
    await button(page, "Allow and replay").click();
    await shows(page, "Allowed, and replayed 1 message.");
    await button(page, "Allow and replay").waitFor({ state: "hidden" });
    await expect.poll(() => api.latest(devices[0])).toEqual({ t: -18 });

    await page.goto(`/devices/${sender.id}`);
    await shows(page, "And 1 more.");
    await page.setViewportSize(NARROW);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(NARROW.width);
    await button(page, "Allow and replay all").click();
    await shows(page, "Allowed, and replayed 6 messages.");
    await expect.poll(() => api.latest(devices[6])).toEqual({ t: -18 });
  });
});

test("a device that is not marked as a gateway loses nothing either", async () => {
  const [sender, name] = [await hub({ additionalInfo: {} }), unique("meter")];
  expect(await sender.send("connect", { device: name, type: "meters" })).toBe(0x87);
  expect(await sender.send("telemetry", { [name]: [{ t: 1 }] })).toBe(0x87);
  await heldCount(sender).toBe(1);
  await allow(sender, { all: true });
  const meter = await named(name);
  expect(meter.json.type).toBe("meters");
  await expect.poll(() => api.latest(meter)).toEqual({ t: 1 });
  expect((await api.get(`/api/device/${sender.id}`)).additionalInfo.gateway).toBe(true);
});

test("allowing gives a customer's gateway no device that acts for the whole tenant", async () => {
  const wide = await createProfile(api, { profileData: { configuration: { gatewayActsForTenant: true } } });
  const customer = await api.post("/api/customer", { title: unique("customer") });
  const [sender, name] = [await hub({ customerId: customer.id }), unique("wide")];
  await sender.send("connect", { device: name, type: wide.name });
  expect(await sender.send("telemetry", { [name]: [{ t: 1 }] })).toBe(0x87);
  await heldCount(sender).toBe(1);
  expect((await api.call("POST", `/api/device/${sender.id}/held/allow`, { all: true })).status).toBe(403);
  expect((await api.call("GET", `/api/tenant/devices?deviceName=${name}`)).status).toBe(404);
  await heldCount(sender).toBe(1);
});

test("a gateway at its limit of devices loses nothing", async () => {
  const [sender, name] = [await hub(), unique("child")];
  const readings = Object.fromEntries([1, 2, 3, 4].map((n) => [`${name}-${n}`, [{ n }]]));
  expect(await sender.send("telemetry", readings)).toBe(0x97);
  await heldCount(sender).toBe(1);
  await allow(sender, { all: true });
  await expect.poll(async () => api.latest(await named(`${name}-4`))).toEqual({ n: 4 });
});

describe("a converter's readings", () => {
  const script = "return decodeToJson(payload).map((deviceName) => ({ deviceName, telemetry: { t: 1 } }));";

  test("for a device over maxDevices are kept until it exists", async () => {
    const [client, port, name] = [
      await plainClient(gateway, await deviceWith(api)),
      await sparePort(),
      unique("d"),
    ];
    await api.put("/api/topic-mappings/few", { topic: "few", maxDevices: 1, converter: { script } });
    await api.put("/api/integrations/few", {
      port,
      admission: { open: true },
      maxDevices: 1,
      uplink: { script },
    });
    expect(await client.publish("few", JSON.stringify([`${name}-a`, `${name}-late`]))).toBe(0);
    await tell(port, `["${name}-b"]\n["${name}-late"]\n`);
    await expect.poll(() => letters(`${name}-late`)).toHaveLength(2);
    const late = await api.createDevice({ name: `${name}-late` });
    await api.post("/api/dead-letters/replay", { textSearch: late.name });
    await expect.poll(() => values(late, "t")).toEqual([1, 1]);
  });

  test("come from a replay after a mapping's script has failed, with their times of arrival", async () => {
    const [client, device] = [await plainClient(gateway, await deviceWith(api)), await api.createDevice()];
    const put = (script) => api.put("/api/topic-mappings/mended", { topic: "mended", converter: { script } });
    await put('throw new Error("first slip");');
    await Promise.all([0, 1, 2].map((n) => client.publish("mended", Buffer.from([n]))));
    await expect.poll(() => letters("first slip")).toHaveLength(3);
    await put('throw new Error("second slip");');
    await api.post("/api/dead-letters/replay", { textSearch: "first slip" });
    await expect.poll(() => letters("second slip")).toHaveLength(3);

    await gateway.upload(device, { n: 9 }, "attributes");
    await gateway.upload(device, { n: 9 });
    await put(
      `const n = payload[0]; return { deviceName: "${device.name}", telemetry: { n }, attributes: { n, seen: n } };`,
    );
    await api.post("/api/dead-letters/replay", { textSearch: "second slip" });
    await expect.poll(() => values(device, "n")).toEqual([0, 1, 2, 9]);
    await expect.poll(() => api.attributes(device)).toEqual({ n: 9, seen: 2 });
  });

  test("are not acknowledged while one of their devices is over its rate limit", async () => {
    const rateLimits = { telemetryMessages: "1:3600" };
    const profile = await createProfile(api, { profileData: { configuration: { rateLimits } } });
    const slow = await api.createDevice({ deviceProfileId: profile.id });
    await gateway.upload(slow, { t: 0 });
    await api.put("/api/topic-mappings/pair", { topic: "pair", converter: { script } });
    const client = await plainClient(gateway, await deviceWith(api));
    expect(await client.publish("pair", JSON.stringify([unique("free"), slow.name]))).toBe(0x97);
  });
});

test("what MQTT 3 acknowledged survives a crash, each reading with a time of its own", async () => {
  const [sender, freezer] = [await hub({ version: 4 }), await api.createDevice()];
  const numbers = Array.from({ length: 150 }, (_, n) => n);
  await Promise.all(numbers.map((n) => sender.send("telemetry", { [freezer.name]: [{ n }] })));
  await gateway.killAndRestart();
  await heldCount(freezer).toBe(150);
  await allow(sender, { all: true });
  await expect.poll(() => values(freezer, "n")).toEqual(numbers);
});
