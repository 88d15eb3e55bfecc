import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { run, until } from "../support/process.js";
import { mqttLink, tcpLink } from "../transports/drivers.js";
import { createProfile, persistent, provisioningProfile, share } from "./setup.js";

const gateway = await startGateway();
const { api } = gateway;

async function deviceWith(transportConfiguration, fields = {}) {
  const profile = await createProfile(api, {
    transportType: transportConfiguration.type,
    profileData: { transportConfiguration },
  });
  const device = await api.createDevice({ deviceProfileId: profile.id, ...fields });
  const link = await mqttLink(gateway.mqttUrl, { username: device.token, protocolVersion: 5 });
  return { device, link, next: () => until(() => link.inbox.shift()) };
}

test("short topics work for every feature", async () => {
  const { device, link, next } = await deviceWith({ type: "DEFAULT" });
  for (const filter of ["v2/a", "v2/r/req/j/+"]) await link.subscribe(filter);
  await link.publish("v2/t", { a: 1 });
  await link.publish("v2/a/j", { b: 2 });
  await expect.poll(() => api.attributes(device)).toEqual({ b: 2 });
  expect(await api.latest(device)).toEqual({ a: 1 });
  await link.publish("v2/a/req/4", { clientKeys: "b" });
  expect(await next()).toEqual({ topic: "v2/a/res/4", payload: Buffer.from('{"client":{"b":2}}'), qos: 1 });
  await share(api, device, { c: 3 });
  expect((await next()).topic).toBe("v2/a");
  const command = await persistent(api, device);
  expect((await next()).topic).toBe("v2/r/req/j/1");
  await link.publish("v2/r/res/j/1", {});
  expect(await command.status()).toBe("SUCCESSFUL");
  await expect(link.subscribe("v1/devices/me/telemetry")).rejects.toThrow(/Topic Filter invalid/);
});

test("custom topics stand in for the usual ones", async () => {
  const topics = {
    deviceTelemetryTopic: "site/#",
    deviceAttributesTopic: "site/+/info",
    deviceAttributesSubscribeTopic: "site/config",
  };
  const { device, link, next } = await deviceWith({ type: "MQTT", ...topics });
  await link.subscribe("site/config");
  await link.publish("site/hall/climate", { t: 1 });
  await link.publish("site/hall/info", { fw: "2" });
  await expect.poll(() => api.attributes(device)).toEqual({ fw: "2" });
  expect(await api.latest(device)).toEqual({ t: 1 });
  await share(api, device, { rate: 1 });
  expect((await next()).topic).toBe("v1/devices/me/attributes");
});

test.each([
  [{ deviceTelemetryTopic: "a/#/b" }, /deviceTelemetryTopic: is not a valid topic filter/],
  [
    { transportPayloadTypeConfiguration: { deviceTelemetryProtoSchema: "message A { Missing m = 1; }" } },
    /deviceTelemetryProtoSchema.*Missing/,
  ],
  [{ sparkplug: true }, /Sparkplug is not supported/],
])("the profile %j is refused", async (transportConfiguration, cause) => {
  const { body } = await api.call("POST", "/api/deviceProfile", {
    name: "bad",
    profileData: { transportConfiguration },
  });
  expect(body).toMatchObject({ status: 400, message: expect.stringMatching(cause) });
});

describe("protobuf", () => {
  const reading = `syntax = "proto3"; package probe;
    message Position { double lat = 1; }
    message Reading {
      enum Mode { OFF = 0; ECO = 1; }
      optional float level = 1; optional uint64 pulse_count = 2; Mode mode = 3; Position at = 4; repeated sint32 samples = 5; optional string note = 6;
    }`;
  // As a device's own code would declare ThingsBoard's messages.
  const wire = protobuf.parse(`${reading}
    message Kv { string key = 1; int32 type = 2; bool b = 3; int64 l = 4; double d = 5; string s = 6; string j = 7; }
    message TsKv { int64 ts = 1; Kv kv = 2; }
    message Update { repeated TsKv updated = 1; repeated string deleted = 2; }
    message Keys { string clientKeys = 1; string sharedKeys = 2; }
    message Reply { int32 requestId = 1; repeated TsKv client = 2; repeated TsKv shared = 3; }
    message Command { string method = 1; int32 requestId = 2; string params = 3; }
    message Answer { string payload = 1; }
    message Provision { string deviceName = 1; Keys keys = 3; }
    message Provisioned { int32 status = 1; int32 type = 2; string value = 3; }
    message Row { int64 ts = 1; repeated Kv kv = 2; }
    message Rows { repeated Row rows = 1; }
    message Entry { string deviceName = 1; Rows msg = 3; }
    message Batch { repeated Entry msg = 1; }`).root;
  const encode = (name, values) =>
    Buffer.from(wire.lookupType(name).encode(wire.lookupType(name).fromObject(values)).finish());
  const decode = (name, { payload }) =>
    wire.lookupType(name).toObject(wire.lookupType(name).decode(payload), { longs: String });
  const payloads = { transportPayloadType: "PROTOBUF", deviceTelemetryProtoSchema: reading };
  const overMqtt = (extra = {}) => ({
    type: "MQTT",
    transportPayloadTypeConfiguration: { ...payloads, ...extra },
  });

  test("uplinks follow the profile's schema, on MQTT, TCP and CoAP", async () => {
    const { device, link } = await deviceWith(overMqtt());
    await link.publish(
      "v1/devices/me/telemetry",
      encode("Reading", {
        level: 21.3,
        pulseCount: "18446744073709551615",
        at: { lat: 52 },
        samples: [-1, 2],
      }),
    );
    const shown = async () =>
      Object.entries(await api.get(`${device.data}/values/timeseries`)).map(
        ([key, [{ value }]]) => `${key}=${value}`,
      );
    await expect
      .poll(shown)
      .toEqual([
        'at={"lat":52.0}',
        "level=21.3",
        "mode=OFF",
        "pulseCount=18446744073709551615",
        "samples=[-1,2]",
      ]);
    expect(await link.publish("v2/t", '{"a":1}')).toMatch(/Payload format invalid/);
    expect(await link.publish("v2/t/j", '{"a":1}')).toBe("ok");
    await (
      await tcpLink(gateway, device.token)
    ).publish("v2/t", encode("Reading", { mode: "ECO" }).toString("base64"));
    await expect.poll(shown).toContain("mode=ECO");

    const { device: other } = await deviceWith({
      type: "COAP",
      coapDeviceTypeConfiguration: { transportPayloadTypeConfiguration: payloads },
    });
    const url = `coap://127.0.0.1:${gateway.ports.coap}/api/v1/${other.token}/telemetry`;
    await run("coap-client-notls", ["-m", "post", "-f", "-", url], {
      input: encode("Reading", { note: "hi" }),
    });
    await expect.poll(() => api.latest(other)).toMatchObject({ note: "hi" });
  });

  test("downlinks are protobuf too", async () => {
    const { device, link, next } = await deviceWith(overMqtt());
    await link.subscribe("v1/devices/me/#");
    await share(api, device, { n: 7, s: "x", j: [1] });
    expect(decode("Update", await next()).updated.map(({ kv }) => kv)).toEqual([
      { key: "n", type: 1, l: "7" },
      { key: "s", type: 3, s: "x" },
      { key: "j", type: 4, j: "[1]" },
    ]);
    await link.publish("v1/devices/me/attributes/request/2", encode("Keys", { sharedKeys: "s" }));
    expect(decode("Reply", await next())).toMatchObject({ requestId: 2, shared: [{ kv: { s: "x" } }] });
    const command = await persistent(api, device, { params: { pin: 1 } });
    expect(decode("Command", await next())).toEqual({ method: "go", requestId: 1, params: '{"pin":1}' });
    await link.publish("v1/devices/me/rpc/response/1", encode("Answer", { payload: "done" }));
    expect((await command.read()).response).toEqual({ payload: "done" });
  });

  test("a command that does not fit the schema fails, with the cause", async () => {
    const { device, link } = await deviceWith(
      overMqtt({
        deviceRpcRequestProtoSchema:
          'syntax = "proto3"; message R { string method = 1; int32 requestId = 2; bool params = 3; }',
      }),
    );
    await link.subscribe("v1/devices/me/rpc/request/+");
    await expect
      .poll((await persistent(api, device, { params: "maybe" })).read)
      .toMatchObject({ status: "FAILED", response: { error: expect.stringMatching(/field params/) } });
  });

  test("compatibility lets older firmware keep to JSON", async () => {
    const { device, link, next } = await deviceWith(
      overMqtt({
        enableCompatibilityWithJsonPayloadFormat: true,
        useJsonPayloadFormatForDefaultDownlinkTopics: true,
      }),
    );
    await link.subscribe("v1/devices/me/attributes");
    expect(await link.publish("v1/devices/me/telemetry", { a: 1 })).toBe("ok");
    await share(api, device, { b: 2 });
    expect(String((await next()).payload)).toBe('{"b":2}');
  });

  test("provisioning answers in kind, and a gateway follows its profile", async () => {
    const { keys } = await provisioningProfile(api);
    const stranger = await mqttLink(gateway.mqttUrl, { clientId: "provision" });
    await stranger.publish(
      "/provision",
      encode("Provision", {
        keys: { clientKeys: keys.provisionDeviceKey, sharedKeys: keys.provisionDeviceSecret },
      }),
    );
    expect(decode("Provisioned", await until(() => stranger.inbox[0]))).toMatchObject({
      status: 1,
      value: expect.stringMatching(/^\w{20}$/),
    });

    const { link } = await deviceWith(overMqtt(), { additionalInfo: { gateway: true } });
    await link.publish(
      "v1/gateway/telemetry",
      encode("Batch", {
        msg: [{ deviceName: "binary child", msg: { rows: [{ kv: [{ key: "d", type: 2, d: 1.5 }] }] } }],
      }),
    );
    const { id } = await api.get("/api/tenant/devices?deviceName=binary child");
    await expect
      .poll(() => api.latest({ data: `/api/plugins/telemetry/DEVICE/${id.id}` }))
      .toEqual({ d: 1.5 });
  });
});
