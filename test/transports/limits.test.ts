import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { deviceWith, KEPT, plainClient } from "../connectors/broker/support.js";
import { tcpLink } from "./drivers.js";
import { dial, sparePort } from "../connectors/support.js";
import { unique } from "../support/accounts.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { run, until } from "../support/process.js";
import { publish, rawMqtt, TELEMETRY } from "../support/raw-mqtt.js";
import { numbers, sized, verdict } from "../support/limits.js";

const PAYLOAD_BYTES = 200_000;
const gateway = await startGateway({
  env: {
    TIDEGATE_MAX_PAYLOAD_BYTES: String(PAYLOAD_BYTES),
    TIDEGATE_MAX_CONNECTIONS: "40",
    TIDEGATE_MAX_GATEWAY_DEVICES: "5",
    TIDEGATE_MQTT_MAX_QUEUED_BYTES: "100000",
    TIDEGATE_MQTT_SESSION_SECONDS: "3600",
    TIDEGATE_MQTT_ANONYMOUS: "true",
  },
});
const { api } = gateway;

/** "ok", or the reason code and the cause. */
async function publishOn(client, topic, payload, fields = {}) {
  const { reasonCode, properties } = await client.ask(publish(0, payload, { topic, ...fields }));
  return reasonCode === 0 ? "ok" : `0x${reasonCode.toString(16)} ${properties.reasonString}`;
}

const senders = {
  HTTP: (device) => async (payload) => verdict(await gateway.upload(device, payload)),
  async MQTT(device) {
    const client = await plainClient(gateway, device);
    return (payload) => publishOn(client, TELEMETRY, payload);
  },
  async TCP(device) {
    const link = await tcpLink(gateway, device.token);
    return (payload) => link.publish(TELEMETRY, payload);
  },
  CoAP: (device) => async (payload) => {
    // From a pipe, coap-client reads only 20,000 bytes.
    const file = join(await scratchFolder(), "payload");
    await writeFile(file, payload);
    const url = `coap://127.0.0.1:${gateway.ports.coap}/api/v1/${device.token}/telemetry`;
    return (await run("coap-client-notls", ["-m", "post", "-f", file, url])).stderr || "ok";
  },
};

describe("payloads", () => {
  const nested = (levels) => `{"deep":${"[".repeat(levels - 1)}${"]".repeat(levels - 1)}}`;
  const points = (count) =>
    JSON.stringify(Array(count / 10).fill({ a: 1, b: 1, c: 1, d: 1, e: 1, f: 1, g: 1, h: 1, i: 1, j: 1 }));

  test.each(Object.keys(senders))("over %s: 64 levels and 10,000 points", async (transport) => {
    const device = await api.createDevice();
    const send = await senders[transport](device);
    expect(await send(nested(20_000))).toMatch(/64 levels/);
    expect(await send(points(20_000))).toMatch(/10000 points/);
    expect([await send(nested(64)), await send(points(10_000))]).toEqual(["ok", "ok"]);
    await expect.poll(async () => Object.keys(await api.latest(device))).toHaveLength(11);
  });

  test.each(["HTTP", "TCP", "CoAP"])("over %s: the size", async (transport) => {
    const device = await api.createDevice();
    const send = await senders[transport](device);
    for (const bytes of [PAYLOAD_BYTES + 1, 10 * PAYLOAD_BYTES])
      expect(await send(sized(bytes))).toMatch(/limit of 200000 bytes/);
    expect(await send(sized(PAYLOAD_BYTES))).toBe("ok");
    await expect.poll(async () => (await api.latest(device)).a?.length).toBe(PAYLOAD_BYTES - 8);
  });

  test.each(["a device", "an anonymous client"])("of %s on a plain topic: the size", async (who) => {
    const client = await plainClient(gateway, who === "a device" ? await deviceWith(api) : {});
    expect(await publishOn(client, "big", sized(PAYLOAD_BYTES + 1))).toMatch(/^0x97 .*limit of 200000/);
    expect(await publishOn(client, "big", sized(PAYLOAD_BYTES))).toBe("ok");
    client.socket.write(
      client.encode(publish(9, sized(10 * PAYLOAD_BYTES), { topic: "big" })).subarray(0, 99),
    );
    expect(await client.take("disconnect")).toMatchObject({ reasonCode: 0x95 });
  });
});

describe("connections", () => {
  async function turnedAway(port) {
    const socket = await dial(port);
    await until(() => socket.destroyed);
    expect(socket.received).toBe("");
  }

  test("a CONNECT may have 64 KiB", async () => {
    const [device, fits, over] = [await api.createDevice(), await rawMqtt(gateway), await rawMqtt(gateway)];
    const will = (bytes) => ({ will: { topic: TELEMETRY, payload: Buffer.from(sized(bytes)) } });
    over.send(over.connectPacket(device, { ...will(65_000), password: Buffer.alloc(65_000) }));
    await over.closed;
    expect(over.received).toEqual([]);
    expect(await fits.logIn(device, will(65_400))).toMatchObject({ returnCode: 0 });
  });

  test("a port takes TIDEGATE_MAX_CONNECTIONS, and more once some have ended", async () => {
    const links = [];
    for (let n = 0; n < 5; n++) {
      const { token } = await api.createDevice();
      links.push(...(await Promise.all(numbers(8).map(() => tcpLink(gateway, token)))));
    }
    const device = await api.createDevice();
    await Promise.all(numbers(100).map(() => turnedAway(gateway.ports.tcp)));
    await expect
      .poll(() => gateway.logs.filter((line) => line.port === gateway.ports.tcp))
      .toMatchObject([{ msg: expect.stringMatching(/has 40.*TIDEGATE_MAX_CONNECTIONS/) }]);
    expect(await links[39].publish(TELEMETRY, { a: 1 })).toBe("ok");
    links[0].socket.destroy();
    const greet = () => run("nc", ["-N", "127.0.0.1", String(gateway.ports.tcp)], { input: device.token });
    await expect.poll(async () => (await greet()).stdout).toBe("OK\n");
  });

  test("so does an integration's, and the log names the setting once", async () => {
    const port = await sparePort();
    await api.put("/api/integrations/full", {
      port,
      admission: { open: true },
      uplink: { script: "return null;" },
    });
    const admitted = await Promise.all(numbers(40).map(() => dial(port)));
    await Promise.all(numbers(100).map(() => turnedAway(port)));
    expect(admitted.filter(({ destroyed }) => destroyed)).toEqual([]);
    await expect
      .poll(() => gateway.logs.filter((line) => line.port === port))
      .toMatchObject([{ msg: expect.stringMatching(/has 40.*TIDEGATE_MAX_CONNECTIONS/) }]);
  });

  test("a device keeps its newest 8", async () => {
    const [device, clients] = [await api.createDevice(), []];
    for (const _ of numbers(30)) clients.push(await plainClient(gateway, device));
    await until(() => clients.slice(0, -8).every(({ socket }) => socket.destroyed));
    expect(await Promise.all(clients.slice(-8).map((client) => publishOn(client, TELEMETRY, "{}")))).toEqual(
      Array(8).fill("ok"),
    );
  });

  test("MQTT 5 has 16 topic aliases and 1024 publishes in flight", async () => {
    const client = await plainClient(gateway, await api.createDevice());
    expect(client.connack.properties).toMatchObject({ topicAliasMaximum: 16, receiveMaximum: 1024 });
    expect(await publishOn(client, TELEMETRY, "{}", { properties: { topicAlias: 16 } })).toBe("ok");
    client.send(...numbers(3000).map((n) => publish(n + 1, "{}", { qos: 2 })));
    expect((await client.take("disconnect")).properties.reasonString).toMatch(/Over 1024 publishes/);
    expect(client.received.map(({ cmd }) => cmd)).toEqual(Array(1024).fill("pubrec"));
  });

  test("a gateway has TIDEGATE_MAX_GATEWAY_DEVICES, connected or created", async () => {
    const device = await api.createDevice({ additionalInfo: { gateway: true } });
    const [client, name] = [await plainClient(gateway, device), unique("child")];
    const say = (topic, payload) => publishOn(client, `v1/gateway/${topic}`, JSON.stringify(payload));
    const readings = Object.fromEntries(numbers(200).map((n) => [`${name}-${n}`, [{ n }]]));
    expect(await say("telemetry", readings)).toMatch(/^0x97 .*kept as a dead letter/);
    expect((await api.get(`/api/tenant/devices?textSearch=${name}`)).totalElements).toBe(5);
    expect(await say("connect", { device: name })).toMatch(/^0x97 .*limit of 5 devices connected/);
    await say("disconnect", { device: `${name}-4` });
    expect(await say("connect", { device: name })).toMatch(/^0x97 .*TIDEGATE_MAX_GATEWAY_DEVICES/);
    expect(await say("connect", { device: `${name}-4` })).toBe("ok");
  });

  test("a gateway's connections together create no more, and may all name the last one", async () => {
    const device = await api.createDevice({ additionalInfo: { gateway: true } });
    const clients = await Promise.all(numbers(8).map(() => plainClient(gateway, device)));
    const name = unique("child");
    const connect = (client, n) => publishOn(client, "v1/gateway/connect", `{"device":"${name}-${n}"}`);
    for (const n of numbers(4)) await connect(clients[0], `early${n}`);
    expect(await Promise.all(clients.map((client) => connect(client, "last")))).toEqual(Array(8).fill("ok"));
    await api.delete(`/api/device/${(await api.get(`/api/tenant/devices?deviceName=${name}-early0`)).id.id}`);
    const answers = await Promise.all(clients.slice(1).map(connect));
    expect(answers.filter((answer) => answer !== "ok")).toEqual(
      Array(6).fill(expect.stringMatching(/created its limit of 5/)),
    );
    expect((await api.get(`/api/tenant/devices?textSearch=${name}`)).totalElements).toBe(5);
  });
});

describe("plain topics", () => {
  test.each([
    ["1024 bytes", "é".repeat(512), "é".repeat(20_000)],
    ["32 levels", "/".repeat(31), "/".repeat(1000)],
  ])("a topic or filter has %s", async (limit, longest, farOver) => {
    const client = await plainClient(gateway, await deviceWith(api));
    for (const topic of [`${longest}/`, farOver]) {
      expect(await client.subscribe(topic)).toBe(0x8f);
      expect(await publishOn(client, topic, "no")).toMatch(new RegExp(`^0x90 .*${limit}`));
    }
    expect([await client.subscribe(longest), await client.publish(longest, "yes")]).toEqual([1, 0]);
    expect(await client.payloadsUntil("yes")).toEqual(["yes"]);
  });

  test("a session has 1000 filters", async () => {
    const device = await deviceWith(api);
    const client = await plainClient(gateway, device);
    const subscriptions = numbers(3000).map((n) => ({ topic: `filter/${n}`, qos: 1, rh: 2 }));
    const { granted } = await client.ask({ cmd: "subscribe", subscriptions });
    expect(granted).toEqual([...Array(1000).fill(1), ...Array(2000).fill(0x97)]);
    for (const n of [1000, 999]) await client.publish(`filter/${n}`, String(n));
    expect(await client.payloadsUntil("999")).toEqual(["999"]);
    await expect
      .poll(async () => (await api.diagnostics(device, "filter_refused"))[0]?.message)
      .toMatch(/1000 filters/);
  });

  test("a kept session's queue holds TIDEGATE_MQTT_MAX_QUEUED_BYTES", async () => {
    const [device, topic, fields] = [await deviceWith(api), unique("t"), { ...KEPT, clientId: "away" }];
    const [away, sender] = [await plainClient(gateway, device, fields), await plainClient(gateway, device)];
    await away.subscribe(topic);
    await away.leave();
    for (const n of numbers(12)) await sender.publish(topic, String(n).padEnd(49_000));
    await sender.publish(topic, "small");
    const payloads = await (await plainClient(gateway, device, fields)).payloadsUntil("small");
    expect(payloads.map((payload) => payload.trim())).toEqual(["0", "1", "small"]);
    await expect
      .poll(async () => (await api.diagnostics(device, "queue_full"))[0]?.message)
      .toMatch(/100000 bytes/);
  });

  test("a session lasts TIDEGATE_MQTT_SESSION_SECONDS, and CONNACK says when that is less than asked", async () => {
    const device = await deviceWith(api);
    const granted = async (sessionExpiryInterval) =>
      (await plainClient(gateway, device, { clean: false, properties: { sessionExpiryInterval } })).connack
        .properties.sessionExpiryInterval;
    expect([await granted(3600), await granted(0xffffffff)]).toEqual([undefined, 3600]);
    expect(
      await gateway.sql("SELECT expiry_ms FROM broker_session WHERE device_id = $1", [device.id]),
    ).toEqual(Array(2).fill({ expiry_ms: 3_600_000 }));
  });

  test("a device leaves 32 sessions behind", async () => {
    const device = await deviceWith(api);
    const visit = async (n) => {
      const properties = { sessionExpiryInterval: 600 + n };
      const client = await rawMqtt(gateway, 5);
      client.send(client.connectPacket(device, { clean: false, clientId: `c${n}`, properties }), {
        cmd: "disconnect",
      });
      await client.closed;
      return client.received[0].sessionPresent;
    };
    for (const n of numbers(48)) await visit(n);
    expect([await visit(16), await visit(15)]).toEqual([true, false]);
  });

  test("anonymous clients leave 10,000 sessions behind", async () => {
    const visit = async (clientId) => (await plainClient(gateway, {}, { ...KEPT, clientId })).leave();
    const resting = "broker_session WHERE device_id IS NULL AND expires_at > now_ms()";
    await visit("first");
    await until(async () => (await gateway.sql(`SELECT FROM ${resting}`)).length === 1);
    await gateway.sql(
      `INSERT INTO broker_session SELECT copy.* FROM (SELECT * FROM ${resting}) model, generate_series(1, 12000),
         LATERAL jsonb_populate_record(NULL::broker_session,
           to_jsonb(model) || jsonb_build_object('id', md5(generate_series::text))) copy`,
    );
    await visit("last");
    await expect.poll(() => gateway.sql(`SELECT count(*) FROM ${resting}`)).toEqual([{ count: 10_000 }]);
  });

  test("a subscriber may fall 4 MiB behind, and is then closed", async () => {
    const [device, topic] = [await deviceWith(api), unique("t")];
    const slow = await plainClient(gateway, device, { properties: { receiveMaximum: 1 } });
    const sender = await plainClient(gateway, device);
    await slow.subscribe(topic);
    const send = (count) =>
      Promise.all(numbers(count).map(() => sender.publish(topic, sized(PAYLOAD_BYTES))));
    await send(20);
    expect(await slow.publish("alive", "")).toBe(0);
    expect(await send(40)).toEqual(Array(40).fill(0));
    await slow.closed;
    await expect
      .poll(() => api.diagnostics(device, "disconnected"))
      .toMatchObject([{ message: expect.stringMatching(/does not read/) }]);
  });
});

describe("diagnostics", () => {
  test("keep the first 8 KiB of a payload", async () => {
    const device = await api.createDevice();
    for (const bytes of [8192, PAYLOAD_BYTES]) await gateway.upload(device, "?".repeat(bytes));
    await expect
      .poll(() => api.diagnostics(device))
      .toMatchObject([
        { payload: "?".repeat(8192), message: expect.stringContaining("first 8192 of 200000 bytes") },
        { payload: "?".repeat(8192), message: expect.not.stringContaining("are kept") },
      ]);
  });

  test.each([
    ["200 of a device", "'old' || n", 200],
    ["50 of one code", "'bad_payload'", 50],
  ])("are cut to the newest %s", async (_name, code, kept) => {
    const device = await api.createDevice();
    // At 30 a minute, a device would need minutes to cause these.
    await gateway.sql(
      `INSERT INTO device_diagnostic (device_id, tenant_id, ts, code, message, transport)
       SELECT $1, $2, n, ${code}, n, 'http' FROM generate_series(1, 900) n`,
      [device.id, device.json.tenantId.id],
    );
    await gateway.upload(device, "junk");
    await until(async () => (await api.diagnostics(device))[0].payload === "junk");
    const left = await api.diagnostics(device);
    expect([left.length, left.at(-1).ts]).toEqual([kept, 902 - kept]);
  });

  test("note a ts once it is over 5 minutes ahead", async () => {
    const device = await api.createDevice();
    for (const minutes of [5, 5000])
      await gateway.upload(device, { ts: Date.now() + minutes * 60_000, values: { minutes } });
    await expect
      .poll(() => api.diagnostics(device))
      .toMatchObject([{ code: "ts_in_future", payload: expect.stringContaining('"minutes":5000') }]);
  });
});
