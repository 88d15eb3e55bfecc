import { once } from "node:events";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { dial } from "../connectors/support.js";
import { persistent, share } from "../fleet/setup.js";
import { startGateway } from "../support/gateway.js";
import { run } from "../support/process.js";
import { rawMqtt } from "../support/raw-mqtt.js";
import { beginWaits, closing, expectWait } from "../support/waits.js";
import { tcpLink } from "./drivers.js";

const gateway = await startGateway();
const { api } = gateway;

const waits = await beginWaits({
  "MQTT waits for CONNECT": [
    10,
    [],
    async () => {
      const client = await rawMqtt(gateway);
      return { end: client.closed.then(() => client.received) };
    },
  ],
  "raw TCP waits for the token": [
    10,
    expect.stringMatching(/No access token came in time/),
    async () => {
      const socket = await dial(gateway.ports.tcp);
      return { end: closing(socket).then(() => socket.received) };
    },
  ],
  "a TCP client that has finished sending waits for answers": [
    10,
    "OK\nOK\n",
    async () => {
      const [device, socket] = [await api.createDevice(), await dial(gateway.ports.tcp)];
      // The default chain leaves this call open for a minute.
      socket.end(`${device.token}\nv1/devices/me/rpc/request/1 {"method":"unknown"}\n`);
      return { end: closing(socket).then(() => socket.received) };
    },
  ],
});

test.each(["mqtt", "tcp"])("a %s device that does not read is dropped", async (transport) => {
  const device = await api.createDevice();
  const link = transport === "tcp" ? await tcpLink(gateway, device.token) : await rawMqtt(gateway);
  if (transport === "mqtt") {
    await link.logIn(device);
    link.send({ cmd: "subscribe", messageId: 1, subscriptions: [{ topic: "v2/a", qos: 0 }] });
    await link.next();
  }
  link.socket.pause();
  const large = "x".repeat(1_000_000);
  await expect
    .poll(async () => (await share(api, device, { large }), api.diagnostics(device, "disconnected")))
    .toMatchObject([{ message: expect.stringMatching(/does not read/) }]);
});

test.skipIf(process.platform !== "linux").each(["mqtt", "ws", "http", "tcp"])(
  "a connection to the %s port has TCP keep-alive",
  async (listener) => {
    const { localPort, remotePort } = await dial(gateway.ports[listener]);
    const hex = (port) => port.toString(16).toUpperCase().padStart(4, "0");
    // The server's end: its addresses, its state and queues, then the kind of timer, where 2 is keep-alive.
    const row = new RegExp(`:${hex(remotePort)} \\w+:${hex(localPort)} 01 \\S+ (\\d+):`);
    await expect.poll(() => row.exec(readFileSync("/proc/net/tcp", "utf8"))?.[1]).toBe("02");
  },
);

describe("raw TCP", () => {
  const nc = async (input) =>
    (await run("nc", ["-N", "127.0.0.1", String(gateway.ports.tcp)], { input })).stdout
      .split("\n")
      .slice(0, -1);

  test("works from nc: each line is answered in order, the last without a line ending too", async () => {
    const device = await api.createDevice();
    await share(api, device, { rate: 5 });
    const lines = [
      `${device.token}\r`,
      "{temperature:25}",
      "nonsense",
      "[".repeat(2_000_000),
      "",
      'v2/a {"fw":"1.2"}',
      'v2/a/req/7 {"sharedKeys":"rate"}',
    ];
    const answers = await nc(lines.join("\n"));
    expect(answers).toContain('v2/a/res/7 {"shared":{"rate":5}}');
    expect(
      answers.filter((line) => !line.startsWith("v2")).map((line) => line.split(" ", 2).join(" ")),
    ).toEqual(["OK", "OK", "ERR unknown_topic", "ERR over_limit", "OK", "OK", "OK"]);
    await expect.poll(() => api.attributes(device)).toEqual({ fw: "1.2" });
    expect(await api.latest(device)).toEqual({ temperature: 25 });
  });

  test("a device that reports and hangs up gets the command that waited", async () => {
    const device = await api.createDevice();
    const command = await persistent(api, device, {}, "oneway");
    expect(await nc(`${device.token}\n{"a":1}\n`)).toContain(
      'v1/devices/me/rpc/request/1 {"method":"go","params":{}}',
    );
    await expect.poll(command.status).toBe("DELIVERED");
  });

  test("takes a message byte by byte", async () => {
    const device = await api.createDevice();
    const { socket } = await tcpLink(gateway, device.token);
    socket.setNoDelay();
    for (const byte of Buffer.from('{"unit":"°C"}\n'))
      await new Promise((resolve) => socket.write(Buffer.from([byte]), resolve));
    await once(socket.end(), "close");
    await expect.poll(() => api.latest(device)).toEqual({ unit: "°C" });
  });
});

test.each(waits)("%s for %i s", expectWait);
