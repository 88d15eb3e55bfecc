import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import mqtt from "mqtt";
import { describe, expect, test } from "vitest";
import { createProfile, uploadPackage } from "../../fleet/setup.js";
import { chain, transform } from "../../rules/support.js";
import { createSystemAdministrator, createTenant, unique } from "../../support/accounts.js";
import { makeCertificate } from "../../support/certificates.js";
import { CHROMIUM_FLAGS, findChromium } from "../../support/chromium.js";
import { cleanUp, scratchFolder } from "../../support/cleanup.js";
import { startGateway } from "../../support/gateway.js";
import { launch, ROOT, run, until } from "../../support/process.js";
import { deviceWith, plainClient } from "./support.js";

const authority = await makeCertificate("authority");
const server = await makeCertificate("server", authority);
const gateway = await startGateway({
  env: {
    TIDEGATE_TLS_CERT: server.certFile,
    TIDEGATE_TLS_KEY: server.keyFile,
    TIDEGATE_TLS_CA: authority.certFile,
  },
});
const { api } = gateway;
const demo = { token: await until(() => /Token +(\w+)/.exec(gateway.process.stdout)?.[1]) };
const urlOf = (scheme) => `${scheme}://127.0.0.1:${gateway.ports[scheme]}/mqtt`;

async function connect(scheme, options) {
  const client = await mqtt.connectAsync(urlOf(scheme), {
    ca: authority.cert,
    reconnectPeriod: 0,
    ...options,
  });
  cleanUp(() => client.end(true));
  return client;
}

async function echo(client, options = {}) {
  await client.subscribeAsync("sensors/temperature", { qos: 2 });
  const arrival = once(client, "message");
  await client.publishAsync("sensors/temperature", "Hello World", options);
  const [topic, payload, packet] = await arrival;
  expect([topic, String(payload)]).toEqual(["sensors/temperature", "Hello World"]);
  return packet;
}

describe("real clients", () => {
  test.each(["mqtt", "mqtts", "ws", "wss"])(
    "MQTT.js hears itself over %s, as the demo device",
    async (scheme) => {
      await echo(
        await connect(scheme, { clean: true, clientId: "sample", username: demo.token, password: null }),
      );
    },
  );

  test("the demo device's topics are its own, and nobody gets in without a login", async () => {
    expect(await (await plainClient(gateway, demo)).publish("elsewhere", "x")).toBe(0x87);
    expect(await (await plainClient(gateway, await api.createDevice())).publish("sensors/a", "x")).toBe(0x90);
    await expect(connect("mqtt", {})).rejects.toMatchObject({ code: 4 });
  });

  test("MQTT.js logs in with a certificate over WSS", async () => {
    const [device, { cert, key }] = [await deviceWith(api), await makeCertificate("device", authority)];
    const credentials = { credentialsType: "X509_CERTIFICATE", credentialsValue: cert };
    await api.post("/api/device/credentials", { deviceId: device.json.id, ...credentials });
    await echo(await connect("wss", { cert, key, username: null, password: null, rejectUnauthorized: true }));
  });

  test("MQTT.js speaks MQTT 5, with a retained will that the session's end brings forward", async () => {
    const will = {
      topic: "sensors/lost",
      payload: "gone",
      qos: 1,
      retain: true,
      properties: { willDelayInterval: 120 },
    };
    const client = await connect("wss", { protocolVersion: 5, username: demo.token, will });
    const properties = { userProperties: { unit: "C" }, contentType: "text/plain" };
    expect(await echo(client, { qos: 2, properties })).toMatchObject({ qos: 2, properties });
    await client.unsubscribeAsync("sensors/temperature", { properties: { userProperties: { why: "done" } } });
    await client.endAsync(false, { reasonCode: 4, properties: { reasonString: "leaving" } });
    const login = ["-h", "127.0.0.1", "-p", String(gateway.ports.mqtt), "-u", demo.token];
    expect((await run("mosquitto_sub", [...login, "-t", "sensors/lost", "-C", "1"])).stdout).toBe("gone\n");
  });

  test("the example page answers a request in a browser", async () => {
    const files = {
      "/": "examples/browser-mqtt/index.html",
      "/mqtt.min.js": "node_modules/mqtt/dist/mqtt.min.js",
    };
    const site = createServer(({ url }, response) =>
      response.end(files[url] && readFileSync(ROOT + files[url])),
    );
    await once(site.listen(0, "127.0.0.1"), "listening");
    cleanUp(() => site.close());
    const asker = await plainClient(gateway, demo);
    await asker.subscribe("sensors/browser");
    const home = await scratchFolder();
    const browser = launch(
      findChromium(),
      [
        "--headless",
        "--no-first-run",
        "--disable-sync",
        ...CHROMIUM_FLAGS,
        ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
        `--user-data-dir=${home}`,
        `http://127.0.0.1:${site.address().port}/#token=${String(demo.token)}&url=${urlOf("ws")}`,
      ],
      { env: { HOME: home }, detached: true },
    );
    // Its helpers would outlive it.
    cleanUp(() => browser.status === undefined && process.kill(-Number(browser.child.pid), "SIGKILL"));
    expect(await asker.payloadsUntil("listening")).toEqual(["listening"]);
    const correlationData = Buffer.from("7");
    await asker.publish("sensors/ping", "hello", {
      properties: { responseTopic: "sensors/browser", correlationData },
    });
    expect(await asker.take("publish")).toMatchObject({
      payload: Buffer.from("The page got hello"),
      properties: { correlationData },
    });
  });
});

test("firmware chunks are served past the rate limit on messages", async () => {
  const profile = await createProfile(api, {
    profileData: { configuration: { rateLimits: { messages: "1:600" } } },
  });
  const firmware = await uploadPackage(gateway, profile.id, Buffer.from("abc"));
  await api.post("/api/deviceProfile", { ...profile, firmwareId: firmware.id });
  const client = await plainClient(gateway, await api.createDevice({ deviceProfileId: profile.id }));
  for (const [n, byte] of ["a", "b", "c"].entries()) {
    expect(await client.publish(`v2/fw/request/1/chunk/${n}`, "1")).toBe(0);
    expect(await client.payloadsUntil(byte)).toEqual([byte]);
  }
  const ask = (id) => client.publish(`v2/a/req/${id}`, "{}");
  expect([await ask(1), await ask(2)]).toEqual([0, 0x97]);
});

test("a rule endpoint reads plain topics and answers on them, but never on the device API's", async () => {
  const script = "return { msg, metadata: { responseTopic: msg.to, responseQos: '1' }, msgType };";
  await api.put("/api/chains/answering", chain({ answer: transform(script) }));
  await api.put("/api/endpoints/questions", {
    type: "mqtt",
    configuration: { server: "local" },
    routers: [{ from: { path: "questions/+" }, to: { path: "answering", processors: ["responseToBody"] } }],
  });
  await until(
    async () => (await gateway.sql("SELECT FROM broker_subscription WHERE filter = 'questions/+'")).length,
  );
  const client = await plainClient(gateway, await deviceWith(api));
  await client.subscribe("+/a");
  const [forged, answered] = ['{"to":"v2/a"}', '{"to":"answers/a"}'];
  for (const payload of [forged, answered]) await client.publish("questions/1", payload);
  expect(await client.payloadsUntil(answered)).toEqual([answered]);
  await expect
    .poll(async () => (await api.get("/api/endpoints/questions/diagnostics")).data)
    .toMatchObject([{ message: expect.stringMatching(/outside the device API/) }]);
});

describe("topic mappings", async () => {
  const bridge = await deviceWith(api);
  const client = await plainClient(gateway, bridge);
  const find = (name) => api.call("GET", `/api/tenant/devices?deviceName=${encodeURIComponent(name)}`);
  const named = async (name) => {
    const { body } = await find(name);
    return { ...body, data: `/api/plugins/telemetry/DEVICE/${body.id.id}` };
  };
  const problems = async (name) => (await api.get(`/api/topic-mappings/${name}/diagnostics`)).data;

  test("without a converter the payload is the telemetry, and subscribers still get it", async () => {
    await api.put("/api/topic-mappings/zigbee", {
      topic: "zigbee2mqtt/+",
      deviceType: "zigbee",
      maxDevices: 1,
    });
    await client.subscribe("zigbee2mqtt/hall");
    for (const payload of ['{"lux":1}', "junk", '{"lux":2}'])
      expect(await client.publish("zigbee2mqtt/hall", payload)).toBe(0);
    expect(await client.payloadsUntil('{"lux":2}')).toHaveLength(3);
    const device = await named("hall");
    expect(device.type).toBe("zigbee");
    await expect
      .poll(async () => (await api.history(device, "lux")).map(({ value }) => value))
      .toEqual([1, 2]);
    await client.publish("zigbee2mqtt/one too many", '{"lux":3}');
    await client.publish("zigbee2mqtt/", '{"lux":4}');
    await expect
      .poll(() => problems("zigbee"))
      .toMatchObject([
        { message: expect.stringContaining("names no device") },
        { code: "over_limit" },
        { code: "bad_payload", payload: "junk", message: expect.stringContaining('"zigbee2mqtt/hall"') },
      ]);
    const shown = await api.get("/api/topic-mappings/zigbee");
    expect(await api.put("/api/topic-mappings/zigbee", { ...shown, name: "other" })).toEqual(shown);
  });

  test("a change takes effect at once, for wills too, and only in its tenant", async () => {
    const [root, path] = [unique("t"), "/api/topic-mappings/rooms"];
    await api.put(path, { topic: `${root}/+/#`, deviceName: "${2} of ${1}" });
    const tenant = await createTenant(await createSystemAdministrator(gateway));
    await (await plainClient(gateway, await deviceWith(tenant.api))).publish(`${root}/a/foreign`, '{"n":1}');
    const will = { topic: `${root}/a/lamp`, payload: '{"online":false}' };
    await (await plainClient(gateway, bridge, { will })).leave({ reasonCode: 4 });
    await expect.poll(async () => api.latest(await named("lamp of a"))).toEqual({ online: false });
    expect((await tenant.api.call("GET", path)).status).toBe(404);
    await api.delete(path);
    await client.publish(`${root}/a/late`, '{"n":1}');
    for (const name of ["foreign of a", "late of a"]) expect((await find(name)).status).toBe(404);
  });

  test.each([
    [{ topic: "v1/devices/me/telemetry" }, /not a filter for plain topics/],
    [{ topic: "a/+", deviceName: "${2}" }, /wildcards/],
    [{ topic: "a/+", converter: { script: "return {" } }, /converter.script: .*does not compile/],
    [{ topic: "$share/group/a/+" }, /would match nothing/],
    [{ topic: "a/+", deviceType: "two\nlines" }, /deviceType: must be printable/],
  ])("%j is refused", async (body, cause) => {
    expect(await api.call("PUT", "/api/topic-mappings/bad", body)).toMatchObject({
      status: 400,
      text: expect.stringMatching(cause),
    });
  });

  test("what a converter made of an acknowledged message survives a kill", async () => {
    const script = `const { AM2301 } = decodeToJson(payload);
      return { deviceName: metadata.deviceName, telemetry: { temperature: AM2301.Temperature }, attributes: { topic: metadata.topic } };`;
    await api.put("/api/topic-mappings/tasmota", { topic: "tele/+/SENSOR", converter: { script } });
    const readings = Array.from({ length: 200 }, (_, n) => n);
    await Promise.all(
      readings.map((n) => client.publish("tele/plug/SENSOR", `{"AM2301":{"Temperature":${n}}}`)),
    );
    await gateway.killAndRestart();
    const device = await named("plug");
    await expect
      .poll(async () => (await api.history(device, "temperature")).map(({ value }) => value))
      .toEqual(readings);
    expect(await api.attributes(device)).toEqual({ topic: "tele/plug/SENSOR" });
  });
});
