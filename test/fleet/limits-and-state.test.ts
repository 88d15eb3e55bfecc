import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { publish, rawMqtt, TELEMETRY } from "../support/raw-mqtt.js";
import { mqttLink, tcpLink } from "../transports/drivers.js";
import { createProfile } from "./setup.js";

const gateway = await startGateway({
  env: { TIDEGATE_FAILED_LOGINS_PER_MINUTE: "3", TIDEGATE_CLIENT_RPC_TIMEOUT_MS: "300" },
});
const { api } = gateway;
const stateOf = (device) => api.attributes(device, "SERVER_SCOPE");

describe("rate limits", () => {
  async function limited(rateLimits) {
    const profile = await createProfile(api, { profileData: { configuration: { rateLimits } } });
    return api.createDevice({ deviceProfileId: profile.id });
  }

  test("hold across transports, each refusing in its own way, and MQTT 3 acknowledges nothing that it drops", async () => {
    const device = await limited({ telemetryMessages: "100:1, 2:86400" });
    for (const n of [1, 2]) expect((await gateway.upload(device, { n })).status).toBe(200);
    expect((await gateway.upload(device, { n: 3 })).body).toMatchObject({
      status: 429,
      message: expect.stringContaining("100:1,2:86400"),
    });
    expect(await (await tcpLink(gateway, device.token)).publish("v2/t", { n: 3 })).toMatch(
      /^ERR rate_limited/,
    );
    const modern = await mqttLink(gateway.mqttUrl, { username: device.token, protocolVersion: 5 });
    expect(await modern.publish("v2/t", { n: 3 })).toMatch(/Quota exceeded/);
    await modern.publish("v2/r/req/1", { method: "getSessionLimits" });
    expect(JSON.parse((await until(() => modern.inbox[0])).payload).rateLimits.telemetryMessages).toBe(
      "100:1,2:86400",
    );
    const old = await rawMqtt(gateway);
    await old.logIn(device);
    old.send(publish(1, '{"n":3}'));
    await old.closed;
    expect(old.received).toEqual([]);
  });

  test("count points and other messages apart", async () => {
    const device = await limited({ messages: "1:86400", telemetryDataPoints: "3:86400" });
    const statuses = [];
    for (const values of [{ a: 1, b: 1, c: 1, d: 1 }, { a: 1, b: 1 }, { a: 1, b: 1 }, { a: 1 }])
      statuses.push((await gateway.upload(device, values)).status);
    for (let n = 0; n < 2; n++)
      statuses.push((await api.call("GET", `/api/v1/${device.token}/attributes`)).status);
    expect(statuses).toEqual([413, 200, 429, 200, 200, 429]);
  });

  test("failed logins are throttled, and a new device at the same address still gets in", async () => {
    const device = await api.createDevice();
    const guesses = await Promise.all(
      Array.from({ length: 12 }, (_, n) => gateway.upload({ token: `guess${n}` }, {})),
    );
    expect(new Set(guesses.map(({ status }) => status))).toEqual(new Set([401, 429]));
    expect((await gateway.upload(device, {})).status).toBe(200);
    expect(gateway.logs.find(({ msg }) => msg.includes("login was refused"))).toMatchObject({
      address: "127.0.0.1",
    });
  });
});

describe("device state", () => {
  test("follows connections and silence, and a late disconnect is not activity", async () => {
    const device = await api.createDevice();
    const client = await rawMqtt(gateway);
    await client.logIn(device, {
      keepalive: 0,
      will: { topic: TELEMETRY, payload: Buffer.from('{"gone":true}') },
    });
    await expect
      .poll(() => stateOf(device))
      .toMatchObject({ active: true, lastConnectTime: expect.any(Number) });
    await api.post(`${device.data}/SERVER_SCOPE`, { inactivityTimeout: 100 });
    await expect
      .poll(() => stateOf(device))
      .toMatchObject({ active: false, inactivityAlarmTime: expect.any(Number) });
    const { lastActivityTime } = await stateOf(device);

    client.socket.destroy();
    await expect
      .poll(() => stateOf(device))
      .toMatchObject({ lastDisconnectTime: expect.any(Number), active: false, lastActivityTime });
    await expect
      .poll(() => api.diagnostics(device, "disconnected"))
      .toMatchObject([{ message: "The device closed the connection." }]);

    await api.delete(`${device.data}/SERVER_SCOPE?keys=inactivityTimeout`);
    const { lastConnectTime } = await stateOf(device);
    await gateway.upload(device, { a: 1 });
    await expect.poll(() => stateOf(device)).toMatchObject({ active: true, lastConnectTime });
  });

  test("a server that was killed leaves no device connected", async () => {
    const doomed = await startGateway();
    const device = await doomed.api.createDevice();
    await doomed.connect(device);
    await expect.poll(() => doomed.api.attributes(device, "SERVER_SCOPE")).toHaveProperty("lastConnectTime");
    await doomed.killAndRestart();
    await expect
      .poll(() => doomed.api.attributes(device, "SERVER_SCOPE"))
      .toHaveProperty("lastDisconnectTime");
  });
});

test("a call that no rule answers times out", async () => {
  const link = await mqttLink(gateway.mqttUrl, { username: (await api.createDevice()).token });
  await link.publish("v1/devices/me/rpc/request/4", { method: "unheard" });
  await expect
    .poll(() => link.inbox)
    .toMatchObject([{ topic: "v1/devices/me/rpc/response/4", payload: Buffer.from('{"error":"timeout"}') }]);
});
