import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { chain, transform } from "../rules/support.js";
import { startGateway } from "../support/gateway.js";
import { launch, ROOT, run, until } from "../support/process.js";
import { mqttLink } from "./drivers.js";
import { createProfile, customerUser, persistent, provisioningProfile, share } from "../fleet/setup.js";

// The ways of working that ThingsBoard's manuals show, each with the client that they use for it.

const gateway = await startGateway();
const { api } = gateway;
const ME = "v1/devices/me";
const BIN = `${ROOT}node_modules/.bin`;

const broker = ({ token }) => ["-h", "127.0.0.1", "-p", String(gateway.ports.mqtt), "-u", token];
const mosquittoPub = (device, topic, message) =>
  run("mosquitto_pub", [...broker(device), "-t", topic, "-m", message]);
const coapUrl = ({ token }, path) => `coap://127.0.0.1:${gateway.ports.coap}/api/v1/${token}/${path}`;

/** Ends after one message, which is the last line that it prints. */
async function mosquittoSub(device, topic) {
  const program = launch("stdbuf", ["-oL", "mosquitto_sub", "-d", "-C", "1", ...broker(device), "-t", topic]);
  await until(() => program.stdout.includes("Subscribed"));
  return async () => JSON.parse(/^[{\d].*/m.exec((await program.ended).stdout)[0]);
}

async function deviceOnChain(definition) {
  const { uuid } = await api.put(`/api/chains/${randomUUID()}`, definition);
  const profile = await createProfile(api, { defaultRuleChainId: { id: uuid } });
  return api.createDevice({ deviceProfileId: profile.id });
}

describe("mosquitto_sub beside mosquitto_pub", () => {
  test("sees a shared attribute change", async () => {
    const device = await api.createDevice();
    const received = await mosquittoSub(device, `${ME}/attributes`);
    await share(api, device, { mode: "eco" });
    expect(await received()).toEqual({ mode: "eco" });
  });

  test("gets a command, which the other answers", async () => {
    const device = await api.createDevice();
    const received = await mosquittoSub(device, `${ME}/rpc/request/+`);
    const answered = api.post(`/api/rpc/twoway/${device.id}`, { method: "connect", timeout: 60_000 });
    expect(await received()).toEqual({ method: "connect", params: {} });
    await mosquittoPub(device, `${ME}/rpc/response/1`, '{"result": "done"}');
    expect(await answered).toEqual({ result: "done" });
  });

  test("gets the answer to the other's call", async () => {
    const device = await api.createDevice();
    const received = await mosquittoSub(device, `${ME}/rpc/response/1`);
    await mosquittoPub(device, `${ME}/rpc/request/1`, '{"method": "getCurrentTime", "params": {}}');
    expect(await received()).toEqual({ time: expect.any(Number) });
  });
});

test("MQTT.js's command line publishes from a pipe and subscribes", async () => {
  const device = await api.createDevice();
  const subscriber = launch(`${BIN}/mqtt`, ["sub", "-v", ...broker(device), "-t", `${ME}/attributes`]);
  await run(`${BIN}/mqtt`, ["pub", ...broker(device), "-t", `${ME}/telemetry`, "-s", "-m", ""], {
    input: '{"a":1}',
  });
  await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
  await expect
    .poll(async () => (await share(api, device, { b: 2 }), subscriber.stdout), { interval: 200 })
    .toContain(`${ME}/attributes {"b":2}`);
});

test("curl polls for a command and answers it", async () => {
  const device = await api.createDevice();
  const base = `${gateway.url}/api/v1/${device.token}/rpc`;
  expect((await run("curl", ["-s", "-w", "%{http_code}", `${base}?timeout=1`])).stdout).toBe("408");
  const command = await persistent(api, device);
  expect((await run("curl", ["-s", "-X", "GET", `${base}?timeout=60000`])).stdout).toBe(
    '{"id":1,"method":"go","params":{}}',
  );
  await run("curl", [
    "-X",
    "POST",
    `${base}/1`,
    "--header",
    "Content-Type: application/json",
    "--data",
    '{"result": "done"}',
  ]);
  expect((await command.read()).response).toEqual({ result: "done" });
});

test("coap-cli asks to observe commands, uploads attributes, offers a claim and is provisioned", async () => {
  const [device, buyer, { keys }] = [
    await api.createDevice(),
    await customerUser(api),
    await provisioningProfile(api),
  ];
  const post = (url, body) => run(`${BIN}/coap`, ["post", url], { input: JSON.stringify(body) });
  // It ends itself on any response without a payload, and the first one here is empty, as ThingsBoard's is.
  expect((await run(`${BIN}/coap`, ["get", "-o", coapUrl(device, "rpc")])).stderr).toContain("(2.03)");
  await Promise.all([
    post(coapUrl(device, "attributes"), { fw: "1" }),
    post(coapUrl(device, "claim"), { secretKey: "s", durationMs: 600_000 }),
  ]);
  await expect.poll(() => api.attributes(device)).toEqual({ fw: "1" });
  expect(
    (await buyer.api.post(`/api/customer/device/${device.name}/claim`, { secretKey: "s" })).response,
  ).toBe("SUCCESS");
  expect((await post(coapUrl({ token: "provision" }, "").slice(0, -1), keys)).stdout).toContain(
    '"status":"SUCCESS"',
  );
});

test("a script and the reply node answer a device's call with any JSON", async () => {
  const script =
    "return { msg: msg.method === 'count' ? 42 : 'No ' + msg.method, metadata: metadata, msgType: msgType };";
  const device = await deviceOnChain(
    chain({ type: ["msgTypeSwitch"], build: transform(script), reply: ["rpcReply"] }, [
      "type>build:RPC Request from Device",
      "build>reply",
    ]),
  );
  expect(
    (await run(`${BIN}/coap`, ["post", coapUrl(device, "rpc")], { input: '{"method":"count","params":{}}' }))
      .stdout,
  ).toMatch(/42\s*$/);
  const link = await mqttLink(gateway.mqttUrl, { username: device.token });
  await link.publish(`${ME}/rpc/request/8`, { method: "such", params: {} });
  await expect
    .poll(() => link.inbox.map(({ topic, payload }) => [topic, payload].join(" ")))
    .toEqual([expect.stringMatching(/response\/8 "?No such/)]);
});

test("the rule chain hears of a device's state, its commands and its attributes", async () => {
  const note = transform(
    "var seen = {}; seen[msgType] = metadata.deviceName || metadata.scope; return { msg: seen, metadata: {}, msgType: 'POST_ATTRIBUTES_REQUEST' };",
  );
  const device = await deviceOnChain(
    chain({ note, save: ["saveAttributes", { scope: "CLIENT_SCOPE" }] }, ["note>save"]),
  );
  const link = await mqttLink(gateway.mqttUrl, { username: device.token });
  await link.subscribe(`${ME}/rpc/request/+`);
  await expect.poll((await persistent(api, device)).status).toBe("DELIVERED");
  await link.publish(`${ME}/rpc/response/1`, {});
  await link.client.endAsync();
  await api.post(`${device.data}/SERVER_SCOPE`, { inactivityTimeout: 1 });
  const ofDevice =
    "ENTITY_CREATED CONNECT_EVENT ACTIVITY_EVENT RPC_QUEUED RPC_SENT RPC_DELIVERED RPC_SUCCESSFUL DISCONNECT_EVENT INACTIVITY_EVENT";
  await expect
    .poll(() => api.attributes(device))
    .toEqual({
      ...Object.fromEntries(ofDevice.split(" ").map((type) => [type, device.name])),
      ATTRIBUTES_UPDATED: "SERVER_SCOPE",
    });
});
