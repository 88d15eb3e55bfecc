import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/process.js";
import { publish, rawMqtt, TELEMETRY } from "../support/raw-mqtt.js";

const gateway = await startGateway();
const { api } = gateway;

async function loggedIn(version = 4, fields = {}) {
  const [device, client] = [await api.createDevice(), await rawMqtt(gateway, version)];
  await client.logIn(device, fields);
  return { device, client };
}

const values = async (device, key) => (await api.history(device, key)).map(({ value }) => value);

describe("logging in", () => {
  test.each([
    [3, undefined, { returnCode: 4 }],
    [4, undefined, { returnCode: 4 }],
    [4, "wrong", { returnCode: 5 }],
    [
      5,
      undefined,
      { reasonCode: 0x86, properties: { reasonString: expect.stringMatching(/username is missing/) } },
    ],
    [5, "wrong", { reasonCode: 0x87, properties: { reasonString: expect.stringMatching(/No device has/) } }],
  ])("version %i with the username %s is refused", async (version, token, connack) => {
    const client = await rawMqtt(gateway, version);
    expect(await client.logIn({ token })).toMatchObject(connack);
    await client.closed;
  });

  test("an unknown protocol version gets return code 1", async () => {
    const client = await rawMqtt(gateway);
    const bytes = client.encode(client.connectPacket({ token: "any" }));
    bytes[8] = 9;
    client.socket.write(bytes);
    expect(await client.next()).toMatchObject({ returnCode: 1 });
  });

  test("MQTT 5 is given a client id and the packet limit", async () => {
    const client = await rawMqtt(gateway, 5);
    const { properties } = await client.logIn(await api.createDevice(), { clientId: "" });
    expect(properties).toMatchObject({
      assignedClientIdentifier: expect.any(String),
      maximumPacketSize: 2 ** 20 + 1024,
    });
  });

  test("a client that sends everything and hangs up before CONNACK is served", async () => {
    const [device, client] = [await api.createDevice(), await rawMqtt(gateway)];
    client.send(client.connectPacket(device), publish(1, '{"n":1}'), publish(2, '{"n":2}'));
    client.socket.end();
    await client.closed;
    expect(client.received.map(({ cmd }) => cmd)).toEqual(["connack", "puback", "puback"]);
    await expect.poll(() => values(device, "n")).toEqual([1, 2]);
  });

  test("a client id belongs to its device", async () => {
    const { device, client: first } = await loggedIn(5);
    const { client: stranger } = await loggedIn(5);
    await (await rawMqtt(gateway, 5)).logIn(device);
    expect(await first.next()).toMatchObject({ cmd: "disconnect", reasonCode: 0x8e });
    stranger.send({ cmd: "pingreq" });
    expect(await stranger.next()).toMatchObject({ cmd: "pingresp" });
  });

  test("a device's ninth connection ends its first", async () => {
    const { device, client: first } = await loggedIn(5);
    const others = [];
    for (let n = 0; n < 8; n++) others.push(await gateway.connect(device));
    expect((await first.next()).properties.reasonString).toMatch(/more than 8 connections/);
    expect(others.map(({ connected }) => connected)).toEqual(Array(8).fill(true));
  });

  test.each([
    [
      "new credentials",
      (device) =>
        api.post("/api/device/credentials", { deviceId: device.json.id, credentialsType: "ACCESS_TOKEN" }),
    ],
    ["deletion", (device) => api.delete(`/api/device/${device.id}`)],
  ])("%s ends a device's connections and its token", async (_name, revoke) => {
    const { device, client } = await loggedIn(5);
    await revoke(device);
    expect(await client.next()).toMatchObject({ cmd: "disconnect", reasonCode: 0x98 });
    expect((await gateway.upload(device, {})).status).toBe(401);
  });
});

describe("publishing", () => {
  test.each([
    [4, [undefined, undefined, undefined, undefined]],
    [5, [0, 0x99, 0x90, 0]],
  ])("version %i acknowledges good and bad publishes in order, and stays up", async (version, reasons) => {
    const { device, client } = await loggedIn(version);
    client.send(
      publish(1, '{"n":1}'),
      publish(2, "junk"),
      publish(3, "{}", { topic: "elsewhere" }),
      publish(0, "junk", { qos: 0 }),
      publish(4, '{"n":2}'),
    );
    await until(() => client.received.length === 4);
    expect(client.received.map(({ messageId, reasonCode }) => [messageId, reasonCode])).toEqual(
      reasons.map((reason, n) => [n + 1, reason]),
    );
    await expect.poll(() => values(device, "n")).toEqual([1, 2]);
  });

  test("QoS 2 is stored once though it is sent again, even on a new connection", async () => {
    const { device, client } = await loggedIn(4, { clean: false });
    const message = publish(7, '{"n":1}', { qos: 2 });
    client.send(message, { ...message, dup: true });
    expect([await client.next(), await client.next()]).toMatchObject([{ cmd: "pubrec" }, { cmd: "pubrec" }]);
    client.socket.destroy();

    const again = await rawMqtt(gateway);
    expect(await again.logIn(device, { clean: false })).toMatchObject({ sessionPresent: true });
    again.send({ ...message, dup: true }, { cmd: "pubrel", messageId: 7 }, publish(7, '{"n":2}', { qos: 2 }));
    await expect.poll(() => again.received.map(({ cmd }) => cmd)).toEqual(["pubrec", "pubcomp", "pubrec"]);
    await expect.poll(() => values(device, "n")).toEqual([1, 2]);
  });

  test("a QoS 2 id that was released elsewhere names a new message", async () => {
    const { device, client } = await loggedIn(4, { clean: false });
    client.send(publish(7, '{"n":1}', { qos: 2 }));
    await client.next();
    client.socket.destroy();
    const again = await rawMqtt(gateway);
    await again.logIn(device, { clean: false });
    again.send(publish(7, '{"n":2}', { qos: 2 }));
    await expect.poll(() => values(device, "n")).toEqual([1, 2]);
  });

  test("more publishes in flight than the server holds are all acknowledged", async () => {
    const { client } = await loggedIn();
    const ids = Array.from({ length: 5000 }, (_, n) => n + 1);
    client.send(...ids.map((id) => publish(id, '{"a":1}')));
    await until(() => client.received.length === ids.length);
    expect(client.received.map(({ messageId }) => messageId)).toEqual(ids);
  });

  test("a will is published when keep-alive runs out, and not after DISCONNECT", async () => {
    const will = (n) => ({ topic: TELEMETRY, payload: Buffer.from(`{"n":${n}}`) });
    const { device, client } = await loggedIn(4, { will: will(1) });
    client.send({ cmd: "disconnect" });
    await client.closed;
    const silent = await rawMqtt(gateway, 5);
    await silent.logIn(device, { will: will(2), keepalive: 1 });
    expect(await silent.next()).toMatchObject({ cmd: "disconnect", reasonCode: 0x8d });
    await expect.poll(() => values(device, "n")).toEqual([2]);
  });
});

describe("dropping early", () => {
  const hugeLength = [0xff, 0xff, 0xff, 0x7f];

  test("a connection that never finishes CONNECT, or its HTTP body", async () => {
    const impatient = await startGateway({ env: { TIDEGATE_CONNECT_TIMEOUT_MS: "200" } });
    const [mute, slow] = [await rawMqtt(impatient), await rawMqtt(impatient)];
    slow.socket.write(Buffer.from([0x10, 100, 0]));
    const stalled = connect(impatient.ports.http, "127.0.0.1").resume();
    const { token } = await impatient.api.createDevice();
    stalled.write(`POST /api/v1/${token}/telemetry HTTP/1.1\r\nHost: x\r\nContent-Length: 50\r\n\r\n{`);
    await Promise.all([mute.closed, slow.closed, once(stalled, "close")]);
    await expect.poll(() => impatient.metric("mqtt_connections")).toBe(0);
  });

  test("a first packet that is not CONNECT, or a CONNECT that declares 256 MB", async () => {
    const patient = await startGateway({ env: { TIDEGATE_CONNECT_TIMEOUT_MS: "600000" } });
    for (const bytes of [Buffer.from("G"), Buffer.from([0x10, ...hugeLength])]) {
      const client = await rawMqtt(patient);
      client.socket.write(bytes);
      await client.closed;
      expect(client.received).toEqual([]);
    }
  });

  test("a publish that declares 256 MB, after those before it are acknowledged", async () => {
    const { device, client } = await loggedIn(5);
    client.socket.write(
      Buffer.concat([client.encode(publish(1, '{"a":1}')), Buffer.from([0x32, ...hugeLength])]),
    );
    await client.closed;
    expect(client.received).toMatchObject([{ cmd: "puback" }, { cmd: "disconnect", reasonCode: 0x95 }]);
    await expect
      .poll(() => api.diagnostics(device, "over_limit"))
      .toMatchObject([{ message: expect.stringMatching(/limit of 1048576/) }]);
  });

  test.each([
    ["a malformed packet", [0x32, 1, 0], 0x81],
    ["packet identifier 0", [0x32, 6, 0, 1, 0x61, 0, 0, 0], 0x82],
    ["a packet that only servers send", [0xd0, 0], 0x82],
  ])("%s", async (_name, bytes, reasonCode) => {
    const { device, client } = await loggedIn(5);
    client.socket.write(Buffer.from(bytes));
    expect(await client.next()).toMatchObject({ cmd: "disconnect", reasonCode });
    await expect.poll(() => api.diagnostics(device, "protocol_error")).toHaveLength(1);
  });
});
