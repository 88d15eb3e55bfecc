import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { RestClient } from "../../cli/client.js";
import { packageFile } from "../../platform/package.js";
import { SETTINGS } from "../../core/settings.js";
import { Database } from "../../platform/postgres/database.js";
import { Child } from "../child.js";
import type { Scratch } from "../scratch.js";
import { startRedis } from "./baselines.js";
import { type Device, insertDevices, restLedger, verifyBySql } from "./fleet.js";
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

const nodeFlags: string[] = [];

/** Each server that is started from now on writes a CPU profile there when it stops. */
export function profileInto(folder: string): void {
  nodeFlags.push("--cpu-prof", `--cpu-prof-dir=${folder}`);
}

/** On loopback and free ports, with no setting from the environment. */
export const launchTidegate = (env: Env, ...options: string[]): Child =>
  new Child(process.execPath, [...nodeFlags, packageFile("dist/cli/main.js"), "serve", ...options], {
    ...ANY_PORTS,
    TIDEGATE_HOST: LOOPBACK,
    ...env,
  });

function ledgerOf(api: RestClient, database: Database, devices: Device[]): Ledger {
  const overRest = restLedger(api, DEVICE_PREFIX, devices);
  if (devices.length <= LARGE_FLEET) return overRest;
  return { ...overRest, verify: (count) => verifyBySql(database, devices.length, count) };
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
    ledger: ledgerOf(api, database, devices),
    child,
    api,
    database,
    devices,
  };
};

export const startOnRedis: StartTidegate = async (scratch, count, env = {}) => {
  const { port, pid } = await startRedis(scratch);
  const tidegate = await startEmbedded(scratch, count, { ...env, REDIS_URL: `redis://${LOOPBACK}:${port}` });
  return { ...tidegate, pids: [...tidegate.pids, pid] };
};

export const EMBEDDED = "Tidegate embedded";
export const TIDEGATES = { [EMBEDDED]: startEmbedded, "Tidegate on Redis": startOnRedis };

export const QUEUES = { embedded: startEmbedded, redis: startOnRedis };

export type Queue = keyof typeof QUEUES;
