import { once } from "node:events";
import { PassThrough } from "node:stream";
import mqttPacket from "mqtt-packet";
import { expect, test } from "vitest";
import { withPacketLimit } from "./packet-limit.js";

const packetOf = (bytes) =>
  mqttPacket.generate({ cmd: "publish", topic: "t", payload: Buffer.alloc(bytes, 7) });

test.each([1, 3, 1000, 1e6])("cuts only what is too long, from chunks of %i bytes", async (size) => {
  const socket = new PassThrough();
  const lengths = [];
  const parser = mqttPacket.parser().on("packet", (packet) => lengths.push(packet.payload?.length));
  const stream = withPacketLimit(socket, 10).on("data", (bytes) => parser.parse(bytes));
  const sent = Buffer.concat([packetOf(0), packetOf(70_000), Buffer.from([0xd0, 0]), packetOf(200)]);
  for (let at = 0; at < sent.length; at += size) socket.write(sent.subarray(at, at + size));
  await expect.poll(() => lengths).toEqual([0, 65_547, undefined, 200]);
  stream.on("error", () => {}).destroy();
});

test.each([
  [[0x20, 0xff, 0xff, 0xff, 0x7f], /268435455 bytes/],
  [[0x30, 0xff, 0xff, 0xff, 0xff, 0xff], /not valid/],
])("ends the connection at the header %j", async (header, problem) => {
  const socket = new PassThrough().on("error", () => {});
  const failed = once(withPacketLimit(socket, 10).resume(), "error");
  socket.write(Buffer.from(header));
  expect((await failed)[0].message).toMatch(problem);
  await expect.poll(() => socket.destroyed).toBe(true);
});
