import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { RestClient } from "../../cli/client.js";
import { packageFile } from "../../platform/package.js";
import { SETTINGS } from "../../core/settings.js";
import { freePort } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { Child } from "../child.js";
import type { Scratch } from "../scratch.js";
import { type Device, insertDevices, restLedger, verifyBySql, verifyValues } from "./fleet.js";
import { DEVICE_PREFIX, type Ledger, LOOPBACK, type Target } from "./target.js";

export interface Tidegate extends Target {
  child: Child;
  api: RestClient;
  database: Database;
  devices: Device[];
  ledger: Ledger;
}

export type StartTidegate = (scratch: Scratch, devices: number, env?: Env) => Promise<Tidegate>;

type Env = Record<string, string>;

const LARGE_FLEET = 500;
const ANY_PORTS = Object.fromEntries(
  Object.values(SETTINGS).flatMap(({ env }) => (env.endsWith("_PORT") ? [[env, "0"]] : [])),
);

/** On loopback and free ports, with no setting from the environment. */
export const launchTidegate = (env: Env, ...options: string[]): Child =>
  new Child(process.execPath, [packageFile("dist/cli/main.js"), "serve", ...options], {
    ...ANY_PORTS,
    TIDEGATE_HOST: LOOPBACK,
    ...env,
  });

function ledgerOf(
  { api, database, devices }: Pick<Tidegate, "api" | "database" | "devices">,
  warming: number,
): Ledger {
  const overRest = restLedger(api, DEVICE_PREFIX, devices);
  return {
    ...overRest,
    async verify(count) {
      await (devices.length > LARGE_FLEET
        ? verifyBySql(database, devices.length, count)
        : overRest.verify(count));
      await verifyValues(api, devices[0]!, count, warming);
    },
  };
}

/** Called again on the same scratch, it finds what the first one stored. */
export const startEmbedded: StartTidegate = async (scratch, count, env = {}) => {
  const dataDir = join(scratch.folder, "tidegate");
  const child = launchTidegate({ TIDEGATE_DATA_DIR: dataDir, ...env });
  scratch.onEnd(() => child.stop());
  await child.whenItPrints(/"msg":"ready"/);
  const api = await RestClient.connect({ dataDir });
  const database = new Database((await readFile(join(dataDir, "postgres.url"), "utf8")).trim());
  scratch.onEnd(() => database.close());
  const devices = count > 0 ? await insertDevices(database, DEVICE_PREFIX, count) : [];
  return {
    host: LOOPBACK,
    ports: api.local?.ports ?? {},
    tokens: devices.map(({ token }) => token),
    pids: [child.pid!],
    ledger: ledgerOf({ api, database, devices }, 0),
    child,
    api,
    database,
    devices,
  };
};

export const startOnRedis: StartTidegate = async (scratch, count, env = {}) => {
  const port = await freePort();
  const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
  const redis = new Child("redis-server", [
    ...["--bind", LOOPBACK, "--port", port, "--dir", scratch.folder],
    ...durable,
  ]);
  scratch.onEnd(() => redis.stop());
  await redis.whenItPrints(/Ready to accept/);
  const tidegate = await startEmbedded(scratch, count, { ...env, REDIS_URL: `redis://${LOOPBACK}:${port}` });
  return { ...tidegate, pids: [...tidegate.pids, redis.pid!] };
};

export const EMBEDDED = "Tidegate embedded";
export const TIDEGATES = { [EMBEDDED]: startEmbedded, "Tidegate on Redis": startOnRedis };

const WARMING = 0.5;

/** Every message passes both scripts. */
const SCRIPTED_CHAIN = {
  ruleChain: { root: true },
  metadata: {
    nodes: [
      { id: "type", type: "msgTypeSwitch" },
      { id: "filter", type: "jsFilter", configuration: { jsScript: "return msg.temperature > 10;" } },
      {
        id: "transform",
        type: "jsTransform",
        configuration: {
          jsScript: `msg.temperature = msg.temperature + ${WARMING}; return { msg, metadata, msgType };`,
        },
      },
      { id: "save", type: "saveTimeseries" },
    ],
    connections: [
      { fromId: "type", toId: "filter", type: "Post telemetry" },
      { fromId: "filter", toId: "transform", type: "True" },
      { fromId: "transform", toId: "save", type: "Success" },
    ],
  },
};

export const startWithScripts: StartTidegate = async (scratch, count) => {
  const tidegate = await startEmbedded(scratch, count);
  await tidegate.api.send("PUT", "/api/chains/scripts", { body: SCRIPTED_CHAIN });
  return { ...tidegate, ledger: ledgerOf(tidegate, WARMING) };
};
