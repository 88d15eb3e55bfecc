import fc from "fast-check";
import { expect, test } from "vitest";
import { startGateway } from "./support/gateway.js";
import { SEED } from "./support/property.js";
import { rawMqtt } from "./support/raw-mqtt.js";

const ME = "v1/devices/me";
const messageId = fc.integer({ min: 1, max: 4 });
const topic = fc.constantFrom(
  ...["telemetry", "attributes", "attributes/request/1", "rpc/request/1", "rpc/response/1", "claim"].map(
    (name) => `${ME}/${name}`,
  ),
  ...["connect", "telemetry", "attributes/request", "rpc", "claim"].map((name) => `v1/gateway/${name}`),
  ...[
    "v2/t/p",
    "v2/a/req/p/1",
    "v2/fw/request/1/chunk/0",
    "plain/topic",
    "#",
    "plain/+",
    "$share/g/plain/#",
    "",
  ],
);
const payload = fc.oneof(
  fc.constantFrom(
    "",
    "{}",
    "[]",
    "null",
    "9",
    '{"device":"a","id":1,"keys":[null]}',
    '{"a":[{"ts":{},"values":1}]}',
    '{"method":"m"}',
    '{"clientKeys":{}}',
  ),
  fc.json({ maxDepth: 2 }),
);
const qos = fc.constantFrom(0, 1, 2);
const packet = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      cmd: fc.constant("publish"),
      topic,
      payload,
      qos,
      messageId,
      retain: fc.boolean(),
    }),
  },
  fc.record({
    cmd: fc.constant("subscribe"),
    messageId,
    subscriptions: fc.array(fc.record({ topic, qos }), { minLength: 1, maxLength: 2 }),
  }),
  fc.record({
    cmd: fc.constant("unsubscribe"),
    messageId,
    unsubscriptions: fc.array(topic, { minLength: 1, maxLength: 2 }),
  }),
  fc.record({
    cmd: fc.constantFrom("puback", "pubrec", "pubrel", "pubcomp", "pingreq", "disconnect"),
    messageId,
  }),
);
const conversation = fc.record({
  version: fc.constantFrom(3, 4, 5),
  clean: fc.boolean(),
  packets: fc.array(packet, { maxLength: 12 }),
  damage: fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 1 }),
});

test("no conversation makes the MQTT state machine fail or leak", async () => {
  const gateway = await startGateway();
  const profile = await gateway.api.post("/api/deviceProfile", {
    name: "fuzz",
    profileData: { configuration: { plainTopics: { publish: ["plain/#"], subscribe: ["plain/#"] } } },
  });
  const device = await gateway.api.createDevice({
    deviceProfileId: profile.id,
    additionalInfo: { gateway: true },
  });
  for (const { version, clean, packets, damage } of fc.sample(conversation, {
    seed: SEED,
    numRuns: Number(process.env.FUZZ_RUNS ?? 150),
  })) {
    const client = await rawMqtt(gateway, version);
    const bytes = Buffer.concat([client.connectPacket(device, { clean }), ...packets].map(client.encode));
    for (const [at, byte] of damage) bytes[at % bytes.length] = byte;
    client.socket.removeAllListeners("data").resume().end(bytes);
    await client.closed;
  }
  await expect.poll(() => gateway.metric("mqtt_connections")).toBe(0);
  expect((await gateway.health()).status).toBe(200);
  expect(gateway.logs.filter(({ level }) => level >= 50)).toEqual([]);
}, 600_000);
