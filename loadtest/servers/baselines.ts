import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageFile } from "../../platform/package.js";
import { freePort } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { Child, waitFor } from "../child.js";
import { mqttTo } from "../loads/protocols.js";
import type { Scratch } from "../scratch.js";
import {
  type Ledger,
  type Listener,
  LOOPBACK,
  type StartTarget,
  STORE_TIMEOUT_MS,
  tokensFor,
} from "./target.js";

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

export async function startRedis(scratch: Scratch): Promise<{ port: number; pid: number }> {
  const port = await freePort();
  const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
  const redis = new Child("redis-server", [
    "--bind",
    LOOPBACK,
    "--port",
    port,
    "--dir",
    scratch.folder,
    ...durable,
  ]);
  scratch.onEnd(() => redis.stop());
  await redis.whenItPrints(/Ready to accept/);
  return { port, pid: redis.pid! };
}

const HAVE_LAST = `SELECT FROM unnest($1::text[]) name
  WHERE (SELECT value FROM point WHERE device = name AND key = 'n' ORDER BY ts DESC LIMIT 1) = $2 - 1`;
const ARE_WHOLE = `SELECT FROM point WHERE device = ANY($1) AND key = 'n'
  GROUP BY device HAVING count(*) = $2 AND count(DISTINCT value) = $2`;

/** A program that stores into a PostgreSQL like Tidegate's own. `port` is that of the server which it uses. */
async function startStoring(
  scratch: Scratch,
  name: string,
  port: number,
  tokens: string[],
): Promise<{ program: Child; ledger: Ledger }> {
  const folder = join(scratch.folder, name);
  const program = startProgram(scratch, name, folder, port);
  await program.whenItPrints(/ready/);
  const database = new Database((await readFile(join(folder, "postgres.url"), "utf8")).trim());
  scratch.onEnd(() => database.close());
  const isTrueOfAll = async (query: string, count: number): Promise<boolean> =>
    (await database.query(query, [tokens, count])).length === tokens.length;
  const ledger: Ledger = {
    untilReadable: (count) =>
      waitFor("the baseline to store", STORE_TIMEOUT_MS, () => isTrueOfAll(HAVE_LAST, count), 50),
    // Jobs that run side by side may end out of order.
    async verify(count) {
      await waitFor("the baseline to have every message", 5000, () => isTrueOfAll(ARE_WHOLE, count));
    },
  };
  return { program, ledger };
}

export const startHandBuilt: StartTarget = async (scratch, devices) => {
  const mosquitto = await startMosquitto(scratch, devices);
  const { program, ledger } = await startStoring(
    scratch,
    "subscriber",
    mosquitto.ports.mqtt!,
    mosquitto.tokens,
  );
  return {
    ...mosquitto,
    pids: [program.pid!, ...mosquitto.pids],
    protocol: mqttTo((token) => `telemetry/${token}`),
    ledger,
  };
};

export const startAedes: StartTarget = async (scratch, devices) => {
  const [redis, tokens] = [await startRedis(scratch), tokensFor(devices)];
  const { program, ledger } = await startStoring(scratch, "aedes-stack", redis.port, tokens);
  const [, port] = await program.whenItPrints(/port (\d+)\n/);
  return { host: LOOPBACK, ports: { mqtt: Number(port) }, tokens, pids: [program.pid!, redis.pid], ledger };
};
