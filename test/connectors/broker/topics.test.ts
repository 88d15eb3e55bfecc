import mqttPacket from "mqtt-packet";
import { describe, expect, test } from "vitest";
import { share } from "../../fleet/setup.js";
import { createSystemAdministrator, createTenant, unique } from "../../support/accounts.js";
import { startGateway } from "../../support/gateway.js";
import { race } from "../../support/limits.js";
import { until } from "../../support/process.js";
import { publish, rawMqtt, TELEMETRY } from "../../support/raw-mqtt.js";
import { deviceWith, KEPT, plainClient, profileWith } from "./support.js";

const gateway = await startGateway({
  env: {
    TIDEGATE_MQTT_ANONYMOUS: "true",
    TIDEGATE_MQTT_ANONYMOUS_TOPICS: "open/#,+/t",
    TIDEGATE_MQTT_MAX_QUEUED: "600",
    TIDEGATE_MQTT_MAX_RETAINED: "1500",
    TIDEGATE_MAX_DEVICE_CONNECTIONS: "100",
  },
});
const { api } = gateway;
const system = await createSystemAdministrator(gateway);
const anyone = await deviceWith(api);
const connect = (fields?, version?) => plainClient(gateway, anyone, fields, version);
const sender = await connect();
const numbers = (count) => Array.from({ length: count }, (_, n) => String(n));

/** Publishes them all without waiting in between, and gives the reason codes. */
async function burst(client, payloads, fieldsOf) {
  client.send(...payloads.map((payload, n) => publish(n + 1, payload, fieldsOf(payload))));
  await until(() => client.received.length === payloads.length);
  return client.received.splice(0).map(({ reasonCode }) => reasonCode);
}

describe("routing", () => {
  test.each([3, 4, 5])("version %i: wildcards match, at the lower of the two QoS", async (version) => {
    const [root, client] = [unique("t"), await connect({}, version)];
    expect(await client.subscribe(`${root}/+/x`, { qos: 2 })).toBe(2);
    expect(await client.subscribe(`${root}/low/#`, { qos: 0 })).toBe(0);
    await sender.publish(`${root}/a/y`, "no");
    await sender.publish(`${root}/low`, "parent");
    await sender.publish(`${root}/a/x`, "one");
    await sender.publish(`${root}/low/x`, "both", { qos: 2 });
    await until(() => client.inbox().length === 3);
    expect(client.inbox().map(({ payload, qos }) => `${payload} ${qos}`)).toEqual([
      "parent 0",
      "one 1",
      "both 2",
    ]);
    const { messageId } = client.inbox()[2];
    client.send({ cmd: "pubrec", messageId });
    expect(await client.take("pubrel")).toMatchObject({ messageId });
  });

  test("a topic that starts with $ reaches only filters that do", async () => {
    const [leaf, client] = [unique("t"), await connect()];
    await client.subscribe(`+/${leaf}`);
    await client.subscribe(`$named/${leaf}`);
    expect(await sender.publish(`$other/${leaf}`, "hidden")).toBe(0);
    await sender.publish(`$named/${leaf}`, "named");
    expect(await client.payloadsUntil("named")).toEqual(["named"]);
  });

  test("after UNSUBSCRIBE nothing more comes", async () => {
    const [topic, client] = [unique("t"), await connect()];
    await Promise.all([client.subscribe(topic), client.subscribe(`${topic}/end`)]);
    expect((await client.ask({ cmd: "unsubscribe", unsubscriptions: [topic, "other"] })).granted).toEqual([
      0, 0x11,
    ]);
    await sender.publish(topic, "no");
    await sender.publish(`${topic}/end`, "end");
    expect(await client.payloadsUntil("end")).toEqual(["end"]);
  });

  test("a burst keeps its order", async () => {
    const [topic, client, source] = [unique("t"), await connect(), await connect()];
    await client.subscribe(topic, { qos: 0 });
    await burst(source, numbers(3000), () => ({ topic }));
    expect(await client.payloadsUntil("2999")).toEqual(numbers(3000));
  });

  test("a shared subscription gives each message to one member, and none to one that is away", async () => {
    const [topic, source] = [unique("t"), await connect()];
    const [away, ...members] = [await connect(KEPT), await connect(), await connect()];
    for (const member of [away, ...members]) await member.subscribe(`$share/workers/${topic}`);
    await away.leave();
    await burst(source, numbers(100), () => ({ topic }));
    const got = () => members.flatMap((member) => member.inbox().map(({ payload }) => String(payload)));
    await expect.poll(() => got().sort((a, b) => a - b)).toEqual(numbers(100));
    for (const member of members) expect(member.inbox().length).toBeGreaterThan(0);
  });
});

describe("retained messages", () => {
  test("the last of each topic is sent on subscribing, as the options ask", async () => {
    const [root, client] = [unique("t"), await connect()];
    for (const [topic, payload] of [
      ["a", "old"],
      ["a", "new"],
      ["b", "cleared"],
      ["b", ""],
    ])
      await sender.publish(`${root}/${topic}`, payload, { retain: true });
    await client.subscribe(`${root}/#`, { rh: 2 });
    await client.subscribe(`${root}/#`, { rh: 1 });
    await client.subscribe(`${root}/+`, { rh: 1 });
    await sender.publish(`${root}/c`, "live", { retain: true });
    await client.subscribe(`${root}/d`, { rap: true });
    await sender.publish(`${root}/d`, "as published", { retain: true });
    await expect
      .poll(() => client.inbox().map(({ payload, retain }) => [String(payload), retain]))
      .toEqual([
        ["new", true],
        ["live", false],
        ["as published", true],
      ]);
  });

  test("more than a page or a queue holds all arrive, and the tenant's limit is named", async () => {
    const device = await deviceWith((await createTenant(system)).api);
    const source = await plainClient(gateway, device);
    const reasons = await burst(source, numbers(1501), (n) => ({ topic: `many/${n}`, retain: true }));
    expect(reasons).toEqual([...Array(1500).fill(0), 0x97]);
    expect(await source.publish("many/0", "0", { retain: true })).toBe(0);
    for (const fields of [{}, KEPT]) {
      const client = await plainClient(gateway, device, fields);
      await client.subscribe("many/#");
      expect(await client.payloadsUntil("999")).toEqual(numbers(1500).sort());
    }
  });
});

describe("kept sessions", () => {
  test("the queue is bounded, says so, and has room again once it is read", async () => {
    const [topic, fields] = [unique("t"), { ...KEPT, clientId: unique("c") }];
    const first = await connect(fields);
    await first.subscribe(topic);
    await first.leave();
    await burst(await connect(), numbers(610), () => ({ topic }));
    await expect.poll(() => api.diagnostics(anyone, "queue_full")).not.toEqual([]);
    const second = await connect(fields);
    expect(second.connack.sessionPresent).toBe(true);
    expect(await second.payloadsUntil("599")).toEqual(numbers(600));
    await sender.publish(topic, "more");
    expect(await second.payloadsUntil("more")).toEqual(["more"]);
  });

  test("a clean start discards the session", async () => {
    const [topic, clientId] = [unique("t"), unique("c")];
    await (await connect({ ...KEPT, clientId })).subscribe(topic);
    await (await connect({ clientId })).leave();
    expect((await connect({ ...KEPT, clientId })).connack.sessionPresent).toBe(false);
  });

  test("sessions and messages expire, and a copy tells the time that it has left", async () => {
    const [topic, clientId, brief] = [unique("t"), unique("c"), unique("c")];
    const client = await connect({ ...KEPT, clientId });
    await client.subscribe(topic);
    await client.leave();
    await sender.publish(topic, "stale", { retain: true, properties: { messageExpiryInterval: 1 } });
    await sender.publish(topic, "fresh", { properties: { messageExpiryInterval: 500 } });
    await (await connect({ ...KEPT, clientId: brief })).leave({ properties: { sessionExpiryInterval: 1 } });
    await until(
      async () =>
        (await gateway.sql("SELECT FROM broker_session WHERE client_id = $1", [brief])).length === 0,
    );
    expect((await connect({ ...KEPT, clientId: brief })).connack.sessionPresent).toBe(false);
    const back = await connect({ ...KEPT, clientId });
    const { payload, properties } = await back.take("publish");
    expect(String(payload)).toBe("fresh");
    expect(properties.messageExpiryInterval).toBeLessThan(500);
    await back.subscribe(topic);
    await sender.publish(topic, "end");
    expect(await back.payloadsUntil("end")).toEqual(["end"]);
  });

  test("a will waits for its delay or the session's end, and a return or DISCONNECT cancels it", async () => {
    const [topic, watcher] = [unique("t"), await connect()];
    await watcher.subscribe(topic);
    const withWill = (payload, willDelayInterval, fields = KEPT) =>
      connect({ ...fields, will: { topic, payload, qos: 1, properties: { willDelayInterval } } });
    await (await withWill("polite", 0)).leave();
    const returning = { ...KEPT, clientId: unique("c") };
    await (await withWill("came back", 500, returning)).leave({ reasonCode: 4 });
    await (await connect(returning)).leave({ properties: { sessionExpiryInterval: 0 } });
    await (await withWill("session over", 500, {})).leave({ reasonCode: 4 });
    const delayed = await withWill("delayed", 1);
    const leftAt = Date.now();
    delayed.socket.destroy();
    expect(await watcher.payloadsUntil("delayed")).toEqual(["session over", "delayed"]);
    expect(Date.now() - leftAt).toBeGreaterThanOrEqual(1000);
  });
});

describe("MQTT 5", () => {
  test("properties pass unchanged, with the identifiers of all subscriptions that match", async () => {
    const [topic, client] = [unique("t"), await connect()];
    await client.subscribe(topic, {}, { subscriptionIdentifier: 456_789 });
    await client.subscribe(`${topic}/#`, {}, { subscriptionIdentifier: 2 });
    const properties = {
      payloadFormatIndicator: true,
      contentType: "text/plain",
      responseTopic: "answers",
      correlationData: Buffer.from([0, 255]),
      userProperties: { b: ["1", "2"], a: "é" },
    };
    await sender.publish(topic, "x", { properties });
    const { subscriptionIdentifier, ...passed } = (await client.take("publish")).properties;
    expect(passed).toEqual(properties);
    expect(new Set(subscriptionIdentifier)).toEqual(new Set([2, 456_789]));
  });

  test("No Local leaves out a client's own messages", async () => {
    const [topic, client] = [unique("t"), await connect()];
    await client.subscribe(topic, { nl: true });
    await client.publish(topic, "own");
    await sender.publish(topic, "other");
    expect(await client.payloadsUntil("other")).toEqual(["other"]);
  });

  test("topic aliases work in both directions, and for the device API", async () => {
    const [topic, client] = [unique("t"), await connect({ properties: { topicAliasMaximum: 1 } })];
    await client.subscribe(topic);
    for (const name of [topic, ""]) await client.publish(name, "x", { properties: { topicAlias: 3 } });
    await expect.poll(client.inbox).toMatchObject([
      { topic, properties: { topicAlias: 1 } },
      { topic: "", properties: { topicAlias: 1 } },
    ]);
    await client.publish(TELEMETRY, '{"n":1}', { properties: { topicAlias: 3 } });
    await client.publish("", '{"n":2}', { properties: { topicAlias: 3 } });
    await expect.poll(() => api.latest(anyone)).toEqual({ n: 2 });
  });

  test.each([[{}], [KEPT]])("the client's receive maximum and packet size hold (%j)", async (fields) => {
    const properties = { ...fields.properties, receiveMaximum: 2, maximumPacketSize: 100 };
    const [topic, client] = [unique("t"), await connect({ ...fields, properties })];
    await client.subscribe(topic);
    for (const payload of ["x".repeat(100), "1", "2", "3"]) await sender.publish(topic, payload);
    await until(() => client.inbox().length >= 2);
    await client.publish(unique("t"), "a round trip");
    expect(client.inbox()).toHaveLength(2);
    expect(await client.payloadsUntil("3")).toEqual(["1", "2", "3"]);
  });

  const withProperties = (properties, topic = "a") => [publish(1, "", { topic, properties })];
  test.each([
    ["alias 0", withProperties({ topicAlias: 0 }), 0x94],
    ["an alias over the maximum", withProperties({ topicAlias: 17 }), 0x94],
    ["an unknown alias", withProperties({ topicAlias: 1 }, ""), 0x82],
    ["a wildcard in the response topic", withProperties({ responseTopic: "a/#" }), 0x82],
    ["a subscription identifier in a publish", withProperties({ subscriptionIdentifier: 1 }), 0x82],
    ["a property twice", withProperties({ contentType: ["a", "b"] }), 0x82],
    [
      "too many unreleased publishes",
      numbers(1025).map((n) => publish(+n + 1, "", { topic: "a", qos: 2 })),
      0x93,
    ],
    [
      "No Local on a shared subscription",
      [{ cmd: "subscribe", messageId: 1, subscriptions: [{ topic: "$share/g/a", qos: 0, nl: true }] }],
      0x82,
    ],
  ])("%s ends the connection", async (_name, packets, reasonCode) => {
    const client = await connect();
    client.socket.write(
      Buffer.concat(packets.map((packet) => mqttPacket.generate(packet, { protocolVersion: 5 }))),
    );
    expect(await client.take("disconnect")).toMatchObject({ reasonCode });
  });
});

describe("who may use which topics", () => {
  test("nothing is allowed by default, until the profile says so", async () => {
    const [device, topic] = [await deviceWith(api, []), unique("t")];
    const client = await plainClient(gateway, device);
    expect([await client.subscribe(topic), await client.publish(topic, "x")]).toEqual([0x8f, 0x90]);
    await api.post("/api/deviceProfile", { ...device.profile, ...profileWith({ subscribe: [topic] }) });
    await expect.poll(() => client.subscribe(topic)).toBe(1);
    expect(await client.publish(topic, "x")).toBe(0x87);
    await sender.publish(topic, "allowed");
    expect(await client.payloadsUntil("allowed")).toEqual(["allowed"]);
  });

  test("a wide filter gets only what the patterns allow, as they are now", async () => {
    const [root, patterns] = [unique("t"), ["${deviceName}/#", "by-id/${deviceId}"]];
    const device = await deviceWith(api, patterns, [...patterns, root]);
    const client = await plainClient(gateway, device, { will: { topic: root, payload: "forbidden will" } });
    await sender.publish(`${root}/secret`, "retained secret", { retain: true });
    expect([await client.subscribe("#"), await client.subscribe("other/#")]).toEqual([1, 0x87]);
    await sender.publish(`${root}/secret`, "secret");
    await sender.publish(root, "for all");
    await client.publish(`by-id/${device.id}`, "own");
    expect(await client.payloadsUntil("own")).toEqual(["for all", "own"]);

    await api.post("/api/deviceProfile", { ...device.profile, ...profileWith({ subscribe: patterns }) });
    await expect.poll(() => client.publish(device.name, "probe")).toBe(0x87);
    await sender.publish(root, "revoked");
    await sender.publish(device.name, "end");
    expect(await client.payloadsUntil("end")).not.toContain("revoked");

    const watcher = await connect();
    await watcher.subscribe(root);
    await client.leave({ reasonCode: 4 });
    await sender.publish(root, "end");
    expect(await watcher.payloadsUntil("end")).toEqual(["end"]);
  });

  test("a device's name cannot widen a pattern, and a bad pattern is refused", async () => {
    const client = await plainClient(
      gateway,
      await deviceWith(api, ["home/${deviceName}"], [], { name: "#" }),
    );
    expect(await client.publish("home/kitchen", "x")).toBe(0x87);
    for (const pattern of ["a/#/b", "v1/devices/me/#", "${clientId}"]) {
      const answer = await api.call("POST", "/api/deviceProfile", {
        name: "bad",
        ...profileWith({ publish: [pattern] }),
      });
      expect(answer.text).toMatch(/must be a filter outside the device API/);
    }
  });

  test("# shows a device its own downlinks, and nothing of other devices or tenants", async () => {
    const tenant = await createTenant(system);
    const [device, neighbour] = [await deviceWith(tenant.api), await deviceWith(tenant.api)];
    const [spy, other] = [await plainClient(gateway, device), await plainClient(gateway, neighbour)];
    await sender.publish("retained/elsewhere", "other tenant", { retain: true });
    await Promise.all([
      spy.subscribe("#"),
      spy.subscribe("$share/g/v1/#"),
      other.subscribe("v1/devices/me/#"),
    ]);
    await sender.publish("a", "other tenant");
    await other.publish(TELEMETRY, '{"a":1}', { retain: true });
    expect(await other.publish("v1/devices/me/rpc/request/1/x", "forged")).toBe(0x90);
    await share(tenant.api, neighbour, { theirs: 1 });
    await other.take("publish");
    await share(tenant.api, device, { mine: 1 });
    expect(await spy.payloadsUntil('{"mine":1}')).toEqual(['{"mine":1}']);
    await other.publish("a", "plain");
    expect(await spy.payloadsUntil("plain")).toEqual(["plain"]);
  });

  test("an anonymous client has its topics, and none of the device API", async () => {
    const client = await plainClient(gateway, {});
    expect(await client.subscribe("open/#")).toBe(1);
    expect([await client.subscribe("closed/x"), await client.subscribe("v1/devices/me/attributes")]).toEqual([
      0x87, 0x8f,
    ]);
    for (const topic of ["closed/x", TELEMETRY, "v2/t"]) expect(await client.publish(topic, "{}")).toBe(0x87);
    await sender.publish("open/door", "hello");
    expect(await client.payloadsUntil("hello")).toEqual(["hello"]);
    expect(await (await rawMqtt(gateway)).logIn({ token: "wrong" })).toMatchObject({ returnCode: 5 });
  });

  test.each(["a/+", "a/#", "$SYS/x", "a\0b", "x".repeat(1025), "/".repeat(32)])(
    "a bad topic is refused (%#)",
    async (topic) => {
      expect(await sender.publish(topic, "x")).toBe(0x90);
    },
  );
});

test("a tenant has 100 topic-mappings, even when they are sent together", async () => {
  const tenant = await createTenant(system);
  expect(await race(130, (n) => tenant.api.call("PUT", `/api/topic-mappings/n${n}`, { topic: "a" }))).toEqual(
    { ok: 100, "400 There are 100 topic mappings already. Delete one first.": 30 },
  );
});
