import { randomBytes } from "node:crypto";
import { inject } from "vitest";
import { freePort } from "../../platform/net/listen.js";
import { Database } from "../../platform/postgres/database.js";
import { cleanUp, scratchFolder } from "./cleanup.js";
import { launch, run, until } from "./process.js";

export async function queryOnce(url, text, values?) {
  const database = new Database(url);
  try {
    return await database.query(text, values);
  } finally {
    await database.close();
  }
}

/** By URL, for the databases that `createDatabase` made. */
const pools = new Map();

/** Keeps its connection where it can: polling with a new one each time takes most of a core. */
export const query = (url, text, values?) =>
  pools.get(url)?.query(text, values) ?? queryOnce(url, text, values);

/** The URL of a new, empty database. */
export async function createDatabase() {
  const cluster = inject("postgresUrl");
  const name = `test_${randomBytes(6).toString("hex")}`;
  await queryOnce(cluster, `CREATE DATABASE ${name}`);
  const url = cluster.replace(/postgres$/, name);
  pools.set(url, new Database(url));
  cleanUp(async () => {
    await queryOnce(cluster, `DROP DATABASE ${name} WITH (FORCE)`);
    await pools.get(url).close();
    pools.delete(url);
  });
  return url;
}

/** A durable Redis of its own, which keeps its port and data across `kill` and `start`. */
export async function startRedis(extraArgs = []) {
  const [dir, port] = [await scratchFolder(), await freePort()];
  const args = [
    "--bind",
    "127.0.0.1",
    "--port",
    port,
    "--dir",
    dir,
    "--save",
    "",
    "--appendonly",
    "yes",
    "--appendfsync",
    "always",
  ];
  let server;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    port,
    async start() {
      server = launch("redis-server", [...args, ...extraArgs].map(String));
      await until(() => {
        if (server.status !== undefined) throw new Error(`Redis did not start: ${server.stdout}`);
        return server.stdout.includes("Ready to accept connections");
      });
    },
    async kill() {
      server.child.kill("SIGKILL");
      await server.ended;
    },
    cli: async (...command) => (await run("redis-cli", ["-p", String(port), ...command])).stdout.trim(),
  };
  await redis.start();
  return redis;
}
