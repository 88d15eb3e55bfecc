import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { RestClient } from "../cli/client.js";
import { packageFile } from "../cli/package.js";
import { SETTINGS } from "../core/settings.js";
import { freePort } from "../platform/listen.js";
import { Database } from "../platform/postgres/database.js";
import { Child, waitFor } from "./child.js";
import type { Scratch } from "./scratch.js";
import { MERGED_COPIES, STORED_COPIES } from "./stored.js";

/** A started server. */
export interface Target {
  port: number;
  usernames: string[];
  /** Resolves once this many messages, counted from the start, are stored. */
  untilStored(total: number): Promise<unknown>;
  /** Throws unless exactly these are stored, each once. */
  verify(total: number): Promise<void>;
}

export type StartTarget = (scratch: Scratch, devices: number) => Promise<Target>;

const STORE_TIMEOUT_MS = 300_000;

export const startMosquitto: StartTarget = async (scratch, devices) => {
  const [port, config] = [await freePort(), join(scratch.folder, "mosquitto.conf")];
  const settings = [
    `listener ${port} 127.0.0.1`,
    "allow_anonymous true",
    "set_tcp_nodelay true",
    "connection_messages false",
  ];
  await writeFile(config, `${settings.join("\n")}\n`);
  const mosquitto = new Child("mosquitto", ["-c", config]);
  scratch.onEnd(() => mosquitto.stop());
  await mosquitto.whenItPrints(/running/);
  const nothingIsStored = (): Promise<void> => Promise.resolve();
  return {
    port,
    usernames: Array.from({ length: devices }, (_, n) => `device-${n}`),
    untilStored: nothingIsStored,
    verify: nothingIsStored,
  };
};

export const startEmbedded: StartTarget = (scratch, devices) => startTidegate(scratch, devices, undefined);

export const startOnRedis: StartTarget = async (scratch, devices) => {
  const port = await freePort();
  const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
  const redis = new Child("redis-server", [
    "--bind",
    "127.0.0.1",
    "--port",
    port,
    "--dir",
    scratch.folder,
    ...durable,
  ]);
  scratch.onEnd(() => redis.stop());
  await redis.whenItPrints(/Ready to accept/);
  return startTidegate(scratch, devices, `redis://127.0.0.1:${port}`);
};

async function startTidegate(
  scratch: Scratch,
  devices: number,
  redisUrl: string | undefined,
): Promise<Target> {
  const dataDir = join(scratch.folder, "tidegate");
  const anyPorts = Object.values(SETTINGS).flatMap(({ env }) =>
    env.endsWith("_PORT") ? [[env, "0"] as const] : [],
  );
  const server = new Child(process.execPath, [packageFile("dist/cli/main.js"), "serve"], {
    ...Object.fromEntries(anyPorts),
    TIDEGATE_HOST: "127.0.0.1",
    TIDEGATE_DATA_DIR: dataDir,
    REDIS_URL: redisUrl,
  });
  scratch.onEnd(() => server.stop());
  await server.whenItPrints(/"msg":"ready"/);
  const client = await RestClient.connect({ dataDir });
  const database = new Database((await readFile(join(dataDir, "postgres.url"), "utf8")).trim());
  scratch.onEnd(() => database.close());

  const usernames = Array.from({ length: devices }, (_, n) => `device-${n}`);
  for (const name of usernames)
    await client.send("POST", "/api/device", { query: { accessToken: name }, body: { name } });
  // The counter rises after each commit. Counting rows as often would itself be a load.
  const stored = async (): Promise<number> =>
    Number(
      /^tidegate_readings_stored_total (\d+)/m.exec(
        await (await client.request("GET", "/metrics")).text(),
      )?.[1],
    );
  return {
    port: client.local?.ports.mqtt ?? 0,
    usernames,
    untilStored: (total) =>
      waitFor("messages to be stored", STORE_TIMEOUT_MS, async () => (await stored()) >= total),
    async verify(total) {
      const connection = await database.connect(STORE_TIMEOUT_MS);
      scratch.onEnd(() => connection.close());
      const [found] = await connection.query<{ rows: number; messages: number }>(
        `SELECT sum(copies)::bigint + (${MERGED_COPIES}) AS rows, count(*) AS messages
         FROM (SELECT count(*) AS copies FROM (${STORED_COPIES}) copy GROUP BY entity_id, n) message`,
      );
      if (found?.rows !== total || found.messages !== total) {
        throw new Error(
          `${total} messages were acknowledged, but ${found?.messages} are stored, in ${found?.rows} rows.`,
        );
      }
    },
  };
}
