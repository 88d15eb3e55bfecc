import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import mqttPacket from "mqtt-packet";
import { expect, test } from "vitest";
import { variableInteger } from "../../transports/mqtt/codec.js";
import { startGateway } from "../support/gateway.js";
import { byteText, checkAsync, damaged } from "../support/property.js";
import { TELEMETRY } from "../support/raw-mqtt.js";

const ME = "v1/devices/me";
const messageId = fc.integer({ min: 1, max: 4 });
const plainTopic = fc.constantFrom("plain/a", "plain/a", "plain/é", "plain/\0", "plain/");
const deviceTopic = fc.constantFrom(
  ...["telemetry", "attributes", "attributes/request/1", "rpc/request/1", "rpc/response/1", "claim"].map(
    (name) => `${ME}/${name}`,
  ),
  ...["connect", "disconnect", "telemetry", "attributes", "attributes/request", "rpc", "claim"].map(
    (name) => `v1/gateway/${name}`,
  ),
  ...["v2/t/p", "v2/a/req/p/1", "v2/fw/request/1/chunk/0", "/provision/request", ""],
);
const filter = fc.constantFrom(
  "#",
  "plain/+",
  "plain/#",
  "$share/g/plain/#",
  "$share//",
  `${ME}/rpc/request/+`,
);
const topic = fc.oneof(deviceTopic, deviceTopic, plainTopic, plainTopic, filter);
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
const some = (fields) => fc.record(fields, { requiredKeys: [] });
const seconds = fc.constantFrom(0, 1, 2 ** 32 - 1);
const messageProperties = {
  messageExpiryInterval: seconds,
  responseTopic: plainTopic,
  correlationData: fc.constant(Buffer.from([0, 255])),
  userProperties: fc.constantFrom({ a: "\0" }, { a: ["", "b"] }),
};
const message = { topic, payload, qos, retain: fc.boolean() };
const packet = fc.oneof(
  {
    weight: 10,
    arbitrary: fc.record({
      cmd: fc.constant("publish"),
      ...message,
      messageId,
      dup: fc.boolean(),
      properties: some({ ...messageProperties, topicAlias: fc.constantFrom(1, 1, 1, 2, 16, 17) }),
    }),
  },
  {
    weight: 4,
    arbitrary: fc.record({
      cmd: fc.constant("subscribe"),
      messageId,
      subscriptions: fc.array(
        fc.record({ topic: fc.oneof(filter, topic), qos, nl: fc.boolean(), rap: fc.boolean(), rh: qos }),
        { minLength: 1, maxLength: 2 },
      ),
      properties: some({ subscriptionIdentifier: fc.constantFrom(1, 2 ** 28 - 1) }),
    }),
  },
  fc.record({
    cmd: fc.constant("unsubscribe"),
    messageId,
    unsubscriptions: fc.array(fc.oneof(filter, topic), { minLength: 1, maxLength: 2 }),
  }),
  {
    weight: 4,
    arbitrary: fc.record({
      cmd: fc.constantFrom("puback", "pubrec", "pubrel", "pubrel", "pubcomp", "pingreq"),
      messageId: fc.oneof(messageId, fc.integer({ min: 0x8000, max: 0x8004 })),
    }),
  },
  fc.record({
    cmd: fc.constant("disconnect"),
    reasonCode: fc.constantFrom(0, 4),
    properties: some({ sessionExpiryInterval: seconds }),
  }),
);
const login = fc.record({
  cmd: fc.constant("connect"),
  clientId: fc.constantFrom("a", "a", "a", "b", "b", "é\0", "c".repeat(3000), "provision"),
  clean: fc.boolean(),
  will: fc.option(
    fc.record({
      ...message,
      topic: fc.oneof(plainTopic, fc.constant(TELEMETRY)),
      properties: some({ ...messageProperties, willDelayInterval: seconds }),
    }),
    { nil: undefined, freq: 2 },
  ),
  properties: some({
    sessionExpiryInterval: seconds,
    receiveMaximum: fc.nat(2),
    maximumPacketSize: fc.constantFrom(0, 1, 40, 2 ** 32 - 1),
    topicAliasMaximum: fc.nat(2),
    requestProblemInformation: fc.boolean(),
  }),
});

/** Damage within a packet, whose length is then made right, gets further than damage to the stream. */
function withDamagedBody(frame) {
  const bodyStart = frame.findIndex((byte, at) => at > 0 && byte < 0x80) + 1;
  return damaged(fc.constant(frame.toString("latin1", bodyStart)), byteText).map((body) =>
    Buffer.concat([Buffer.from([frame[0], ...variableInteger(body.length)]), Buffer.from(body, "latin1")]),
  );
}

const conversations = (username) =>
  fc
    .tuple(fc.constantFrom(3, 4, 5, 5), login, fc.array(packet, { maxLength: 12, size: "max" }), fc.nat(20))
    .chain(([protocolVersion, login, packets, victim]) => {
      const protocolId = protocolVersion === 3 ? "MQIsdp" : "MQTT";
      const frames = [{ ...login, protocolVersion, protocolId, username }, ...packets]
        .map((each) => mqttPacket.generate(each, { protocolVersion }))
        .map((frame, at) => (at === victim ? withDamagedBody(frame) : fc.constant(frame)));
      const stream = fc.tuple(...frames).map((all) => Buffer.concat(all).toString("latin1"));
      return fc.record({
        protocolVersion: fc.constant(protocolVersion),
        stream: victim > 17 ? damaged(stream, byteText) : stream,
      });
    });

/** Everything that the server says until it closes the connection. */
async function answerTo(gateway, stream) {
  const [socket, chunks] = [connect(gateway.ports.mqtt, "127.0.0.1"), []];
  socket.on("data", (chunk) => chunks.push(chunk)).end(stream, "latin1");
  await once(socket, "close").catch((error) => expect(error.code).toMatch(/ECONNRESET|EPIPE/));
  return Buffer.concat(chunks);
}

test("no conversation makes the MQTT state machine fail, leak or send a malformed packet", async () => {
  const gateway = await startGateway();
  const profile = await gateway.api.post("/api/deviceProfile", {
    name: "fuzz",
    profileData: { configuration: { plainTopics: { publish: ["plain/#"], subscribe: ["plain/#"] } } },
  });
  const device = await gateway.api.createDevice({
    deviceProfileId: profile.id,
    additionalInfo: { gateway: true },
  });
  const errors = () => gateway.logs.filter(({ level }) => level >= 50);
  const heard = new Set();
  const property = fc.asyncProperty(conversations(device.token), async ({ protocolVersion, stream }) => {
    const answer = await answerTo(gateway, stream);
    // Damage may have changed the version that the server answers in.
    if (
      stream.includes(`${protocolVersion === 3 ? "MQIsdp" : "MQTT"}${String.fromCharCode(protocolVersion)}`)
    ) {
      // Without an error listener, the parser throws.
      mqttPacket
        .parser({ protocolVersion })
        .on("packet", ({ cmd }) => heard.add(cmd))
        .parse(answer);
    }
    expect(errors()).toEqual([]);
  });
  await checkAsync(property, 100);
  expect([...heard]).toEqual(expect.arrayContaining(["puback", "pubrec", "pubcomp", "suback"]));
  await expect.poll(() => gateway.metric("mqtt_connections")).toBe(0);
  await (await gateway.connect(device)).publishAsync(TELEMETRY, "{alive:1}", { qos: 1 });
  await expect.poll(() => gateway.api.latest(device)).toMatchObject({ alive: 1 });
  expect(errors()).toEqual([]);
});
