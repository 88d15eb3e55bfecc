import { once } from "node:events";
import { connect } from "node:net";
import mqttPacket from "mqtt-packet";
import { cleanUp } from "./cleanup.js";
import { until } from "./process.js";

/** A client that sends exactly what a test says, for what well-behaved libraries will not do. */
export async function rawMqtt(gateway, protocolVersion = 4) {
  const socket = connect({ host: "127.0.0.1", port: gateway.ports.mqtt, noDelay: true });
  cleanUp(() => socket.destroy());
  const received = [];
  const parser = mqttPacket.parser({ protocolVersion }).on("packet", (packet) => received.push(packet));
  socket.on("data", (bytes) => parser.parse(bytes)).on("error", () => {});
  await once(socket, "connect");
  const encode = (packet) => mqttPacket.generate(packet, { protocolVersion });
  const client = {
    socket,
    received,
    encode,
    closed: new Promise((resolve) => socket.on("close", resolve)),
    send: (...packets) => socket.write(Buffer.concat(packets.map(encode))),
    next: () => until(() => received.shift()),
    connectPacket: (device, fields = {}) => ({
      cmd: "connect",
      protocolVersion,
      protocolId: protocolVersion === 3 ? "MQIsdp" : "MQTT",
      clientId: "raw",
      clean: true,
      username: device.token,
      ...fields,
    }),
    logIn(device, fields = {}) {
      client.send(client.connectPacket(device, fields));
      return client.next();
    },
  };
  return client;
}

export const TELEMETRY = "v1/devices/me/telemetry";

export const publish = (messageId, payload, fields = {}) => ({
  cmd: "publish",
  topic: TELEMETRY,
  qos: 1,
  messageId,
  payload,
  ...fields,
});
