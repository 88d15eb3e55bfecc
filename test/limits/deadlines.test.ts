// The limits that only real time can reach, on a server with default settings. All the waits start at
// once, and run while the tests before theirs do.
import { pino } from "pino";
import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { migrate } from "../../platform/postgres/migrate.js";
import { Lease } from "../../platform/queue/lease.js";
import { persistent } from "../fleet/setup.js";
import { dial, sparePort } from "../connectors/support.js";
import { openSocket } from "../data/live/socket.js";
import { chain, load, pause } from "../rules/support.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { ROOT, until } from "../support/process.js";
import { rawMqtt } from "../support/raw-mqtt.js";
import { createDatabase } from "../support/stores.js";
import { numbers, sized } from "../support/limits.js";

/** Timers and clocks round differently. */
const EARLY_MS = 50;
/** For a busy machine. What would end these waits otherwise comes later than this. */
const LATE_MS = 20_000;

const gateway = await startGateway();
const { api } = gateway;

const closing = (socket) => new Promise((resolve) => socket.on("close", resolve));

function expectToLast(seconds, tookMs) {
  expect(tookMs).toBeGreaterThan(seconds * 1000 - EARLY_MS);
  expect(tookMs).toBeLessThan(seconds * 1000 + LATE_MS);
}

/** The limit in seconds, what the wait ends in, and how it begins. */
const WAITS = {
  "a channel's news are awaited": [
    3,
    [],
    async () => {
      const { seq } = await api.post("/api/channels/quiet/messages", { text: "old" });
      return { end: api.get(`/api/channels/quiet/news?after=${seq}`) };
    },
  ],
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
  "a live socket waits for authCmd": [
    10,
    { code: 1008 },
    async () => ({ end: (await openSocket(gateway, "/api/ws")).closed }),
  ],
  "a command waits for its acknowledgement": [
    10,
    1,
    async () => {
      const [device, client] = [await api.createDevice(), await rawMqtt(gateway)];
      await client.logIn(device);
      client.send({
        cmd: "subscribe",
        messageId: 1,
        subscriptions: [{ topic: "v1/devices/me/rpc/request/+", qos: 1 }],
      });
      await client.next();
      const command = await persistent(api, device, { retries: 0 });
      return { end: until(async () => (await command.status()) === "FAILED" && client.received.length) };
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
  "a silent worker keeps its lease": [
    10,
    16,
    async () => {
      const database = new Database(await createDatabase());
      cleanUp(() => database.close());
      await migrate(database, `${ROOT}migrations`, pino({ level: "silent" }));
      const silent = await Lease.open(database);
      await silent.rebalance();
      const other = await Lease.open(database);
      for (const { connection } of [silent, other]) cleanUp(() => connection.close());
      return {
        end: until(() =>
          other.rebalance().then(() => other.partitions.length > 8 && other.partitions.length),
        ),
      };
    },
  ],
  "an endpoint waits for its chain": [
    30,
    expect.stringMatching(/no answer within 30000 ms/),
    async () => {
      await load(gateway, chain({ wait: pause(600_000) }), "slow");
      const port = await sparePort();
      await api.put("/api/endpoints/slow", {
        type: "net",
        configuration: { server: `:${port}`, encode: "text" },
        routers: [{ from: { path: "" }, to: { path: "slow", wait: true, processors: ["responseToBody"] } }],
      });
      const socket = await dial(port);
      socket.write("ping\n");
      return { end: until(() => socket.received, 60_000) };
    },
  ],
};

const waits = [];
for (const [name, [seconds, outcome, begin]] of Object.entries(WAITS)) {
  const startedAt = performance.now();
  const { end } = await begin();
  const ended = end
    .catch((error) => error)
    .then((result) => ({ result, tookMs: performance.now() - startedAt }));
  waits.push([name, seconds, outcome, ended]);
}

test("a stop drains the queue for 10 s, and leaves the rest to the next start", async () => {
  const server = await startGateway();
  const device = await server.api.createDevice();
  await server.sql(`
    CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1); RETURN NULL; END';
    CREATE TRIGGER dawdle AFTER INSERT ON telemetry_latest EXECUTE FUNCTION dawdle()`);
  // Each is a batch of its own.
  for (const _ of numbers(45)) expect((await server.upload(device, sized(140_000))).status).toBe(200);
  const stored = async () => (await server.sql("SELECT FROM telemetry")).length;
  const stoppedAt = performance.now();
  await server.stop();
  expectToLast(10, performance.now() - stoppedAt);
  expect(await stored()).toBeLessThan(45);

  await server.sql(
    "CREATE OR REPLACE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.03); RETURN NULL; END'",
  );
  await (await server.start()).stop();
  expect(await stored()).toBe(45);
});

test.each(waits)("%s for %i s", async (_name, seconds, outcome, ended) => {
  const { result, tookMs } = await ended;
  expect({ result }).toMatchObject({ result: outcome });
  expectToLast(seconds, tookMs);
});
