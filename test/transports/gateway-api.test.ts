import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { mqttLink, tcpLink } from "./drivers.js";
import { createProfile, customerUser, persistent, share } from "../fleet/setup.js";

const gateway = await startGateway();
const { api } = gateway;

async function connected(
  fields = {},
  connect = (token) => mqttLink(gateway.mqttUrl, { username: token, protocolVersion: 5 }),
) {
  const device = await api.createDevice({ additionalInfo: { gateway: true }, ...fields });
  const link = await connect(device.token);
  const next = async () => {
    const { topic, payload } = await until(() => link.inbox.shift());
    return [topic, JSON.parse(payload)];
  };
  return { device, link, next, send: (name, payload) => link.publish(`v1/gateway/${name}`, payload) };
}

async function named(name) {
  const json = await api.get(`/api/tenant/devices?deviceName=${name}`);
  return { id: json.id.id, json, data: `/api/plugins/telemetry/DEVICE/${json.id.id}` };
}

test.each([
  ["MQTT", undefined],
  ["TCP", (token) => tcpLink(gateway, token)],
])("over %s it creates devices and speaks for them both ways", async (_name, connect) => {
  const { device, send, next } = await connected({}, connect);
  const [a, b] = [randomUUID(), randomUUID()];
  expect(await send("connect", { device: a, type: "meters" })).toBe("ok");
  const timings = { connector: "modbus", receivedTs: 1, publishedTs: 2 };
  await send("telemetry", {
    [a]: [{ ts: 1700000000000.5, values: { t: 1 }, metadata: timings }],
    [b]: { t: 2 },
  });
  await send("attributes", { [a]: { serial: "x" } });
  const child = await named(a);
  expect(child.json).toMatchObject({ type: "meters", additionalInfo: { lastConnectedGateway: device.id } });
  await expect.poll(() => api.attributes(child)).toEqual({ serial: "x" });
  expect(await api.latest(child)).toEqual({ t: 1 });
  await expect.poll(async () => api.latest(await named(b))).toEqual({ t: 2 });

  await share(api, child, { k: 5, m: 6 });
  expect(await next()).toEqual(["v1/gateway/attributes", { device: a, data: { k: 5, m: 6 } }]);
  for (const [asked, answer] of [
    [{ client: false, key: "k" }, { value: 5 }],
    [{ client: false, keys: ["k", "m"] }, { values: { k: 5, m: 6 } }],
    [{ client: true, keys: ["k"] }, {}],
  ]) {
    await send("attributes/request", { id: 3, device: a, ...asked });
    expect(await next()).toEqual(["v1/gateway/attributes/response", { id: 3, device: a, ...answer }]);
  }

  const answered = api.post(`/api/rpc/twoway/${child.id}`, { method: "read", params: 1, timeout: 60_000 });
  expect(await next()).toEqual(["v1/gateway/rpc", { device: a, data: { id: 1, method: "read", params: 1 } }]);
  await send("rpc", { device: a, id: 1, data: { value: 9 } });
  expect(await answered).toEqual({ value: 9 });

  await send("disconnect", { device: a });
  await expect.poll(() => api.attributes(child, "SERVER_SCOPE")).toHaveProperty("lastDisconnectTime");
  expect(await (await persistent(api, child)).status()).toBe("QUEUED");
});

test("it is told when a device is renamed or deleted, and has limits to read", async () => {
  const { link, send, next } = await connected();
  await link.subscribe("v1/devices/me/rpc/request/+");
  const name = randomUUID();
  await send("connect", { device: name });
  const child = await named(name);
  await api.post("/api/device", { ...child.json, name: `${name}-new` });
  expect((await next())[1]).toEqual({ method: "gateway_device_renamed", params: { [name]: `${name}-new` } });
  await api.delete(`/api/device/${child.id}`);
  expect((await next())[1]).toEqual({ method: "gateway_device_deleted", params: `${name}-new` });
  await link.publish("v1/devices/me/rpc/request/1", {
    method: "getSessionLimits",
    params: { timeout: 5000 },
  });
  expect((await next())[1].gatewayRateLimits).toEqual({
    messages: null,
    telemetryMessages: null,
    telemetryDataPoints: null,
  });
});

test("it acts only for its own devices, unless they are related or its profile allows all", async () => {
  const [stranger, own] = [await api.createDevice(), randomUUID()];
  const { device, send } = await connected();
  expect(await send("telemetry", { [stranger.name]: [{ forged: 1 }] })).toMatch(/Not authorized/);
  expect(await send("attributes/request", { id: 1, device: stranger.name, keys: [] })).toMatch(
    /Not authorized/,
  );
  expect(await send("telemetry", { [stranger.name]: [{ forged: 1 }], [own]: [{ t: 1 }] })).toMatch(
    /Not authorized/,
  );
  await expect.poll(async () => api.latest(await named(own))).toEqual({ t: 1 });
  await expect.poll(() => api.diagnostics(device, "forbidden")).toHaveLength(3);

  await expect.poll(async () => (await api.get(`/api/device/${device.id}/held`)).totalMessages).toBe(2);

  await api.post("/api/relation", { from: device.json.id, to: stranger.json.id, type: "Contains" });
  expect(await send("telemetry", { [stranger.name]: [{ related: 1 }] })).toBe("ok");
  const profile = await createProfile(api, {
    profileData: { configuration: { gatewayActsForTenant: true } },
  });
  await (
    await connected({ deviceProfileId: profile.id })
  ).send("telemetry", { [stranger.name]: [{ trusted: 1 }] });
  await expect.poll(() => api.latest(stranger)).toEqual({ related: 1, trusted: 1 });
});

test("a device that is no gateway, and a message without a name, are refused on a link that stays up", async () => {
  expect(await (await connected({ additionalInfo: {} })).send("connect", { device: "x" })).toMatch(
    /Not authorized/,
  );
  const { send } = await connected();
  expect(await send("connect", {})).toMatch(/Payload format invalid/);
  expect(await send("disconnect", { device: "unknown" })).toBe("ok");
});

test("messages for a new device keep their order, and its claim works", async () => {
  const { link, send } = await connected();
  const [name, numbers] = [randomUUID(), Array.from({ length: 200 }, (_, n) => n)];
  for (const n of numbers) link.client.publish("v1/gateway/telemetry", JSON.stringify({ [name]: [{ n }] }));
  await send("claim", { [name]: { secretKey: "s" } });
  const child = await named(name);
  await expect.poll(async () => (await api.history(child, "n")).map(({ value }) => value)).toEqual(numbers);
  const buyer = await customerUser(api);
  expect((await buyer.api.post(`/api/customer/device/${name}/claim`, { secretKey: "s" })).response).toBe(
    "SUCCESS",
  );
});
