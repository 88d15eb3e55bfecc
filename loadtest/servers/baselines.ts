import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageFile } from "../../platform/package.js";
import { freePort } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { Child, waitFor } from "../child.js";
import { mqttTo } from "../loads/protocols.js";
import type { Scratch } from "../scratch.js";
import { type Listener, LOOPBACK, type StartTarget, STORE_TIMEOUT_MS, tokensFor } from "./target.js";

export const MOSQUITTO = "Mosquitto";

export const startMosquitto: StartTarget = async (scratch, devices) => {
  const [port, config] = [await freePort(), join(scratch.folder, "mosquitto.conf")];
  const settings = [
    `listener ${port} ${LOOPBACK}`,
    "allow_anonymous true",
    "connection_messages false",
    // By default it holds a subscriber to 20 messages at a time, and drops what is over 1,000 behind.
    "max_inflight_messages 1000",
    "max_queued_messages 0",
  ];
  await writeFile(config, `${settings.join("\n")}\n`);
  const mosquitto = new Child("mosquitto", ["-c", config]);
  scratch.onEnd(() => mosquitto.stop());
  await mosquitto.whenItPrints(/running/);
  return { host: LOOPBACK, ports: { mqtt: port }, tokens: tokensFor(devices), pids: [mosquitto.pid!] };
};

export function startProgram(scratch: Scratch, name: string, ...args: (string | number)[]): Child {
  const program = new Child(process.execPath, [packageFile(`dist/loadtest/programs/${name}.js`), ...args]);
  scratch.onEnd(() => program.stop());
  return program;
}

export const startBare =
  (listener: Exclude<Listener, "mqtt">): StartTarget =>
  async (scratch, devices) => {
    const server = startProgram(scratch, "bare-server", listener);
    const [, port] = await server.whenItPrints(/port (\d+)\n/);
    return {
      host: LOOPBACK,
      ports: { [listener]: Number(port) },
      tokens: tokensFor(devices),
      pids: [server.pid!],
    };
  };

/** Mosquitto, and a subscriber that stores into a PostgreSQL like Tidegate's own. */
export const startHandBuilt: StartTarget = async (scratch, devices) => {
  const mosquitto = await startMosquitto(scratch, devices);
  const folder = join(scratch.folder, "hand-built");
  const subscriber = startProgram(scratch, "subscriber", mosquitto.ports.mqtt!, folder);
  await subscriber.whenItPrints(/subscribed/);
  const database = new Database((await readFile(join(folder, "postgres.url"), "utf8")).trim());
  scratch.onEnd(() => database.close());
  const countDevices = async (query: string, count: number): Promise<number> =>
    (await database.query(query, [mosquitto.tokens, count])).length;
  const haveAll = `SELECT FROM unnest($1::text[]) name
    WHERE (SELECT value FROM point WHERE device = name AND key = 'n' ORDER BY ts DESC LIMIT 1) = $2 - 1`;
  const areWhole = `SELECT FROM point WHERE device = ANY($1) AND key = 'n'
    GROUP BY device HAVING count(*) = $2 AND count(DISTINCT value) = $2`;
  return {
    ...mosquitto,
    pids: [...mosquitto.pids, subscriber.pid!],
    protocol: mqttTo((token) => `telemetry/${token}`),
    ledger: {
      untilReadable: (count) =>
        waitFor(
          "the subscriber to store",
          STORE_TIMEOUT_MS,
          async () => (await countDevices(haveAll, count)) === devices,
          100,
        ),
      async verify(count) {
        if ((await countDevices(areWhole, count)) !== devices)
          throw new Error("The hand-built stack lost messages.");
      },
    },
  };
};
