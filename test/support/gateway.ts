import { readFileSync } from "node:fs";
import { join } from "node:path";
import mqtt from "mqtt";
import { SETTINGS } from "../../core/settings.js";
import { Api } from "./api.js";
import { cleanUp, scratchFolder } from "./cleanup.js";
import { CLI, launch, run, until } from "./process.js";
import { createDatabase, query, startRedis } from "./stores.js";

export const ADMIN = { username: "admin@tidegate.local", password: "test-password" };

export const QUEUES = ["journal", "redis"];

/** Loopback only, and any free port for each listener. */
export const LOOPBACK = {
  TIDEGATE_HOST: "127.0.0.1",
  ...Object.fromEntries(
    Object.values(SETTINGS)
      .filter(({ env }) => env.endsWith("_PORT"))
      .map(({ env }) => [env, "0"]),
  ),
};

export function logsOf(program) {
  return program.stderr
    .split("\n")
    .slice(0, -1)
    .filter((line) => line.startsWith("{"))
    .map((line) => JSON.parse(line));
}

/** The ports of a server, once it is ready. */
export async function whenReady(program) {
  const ready = await until(() => {
    if (program.status !== undefined)
      throw new Error(`The server ended with ${program.status}: ${program.stderr}`);
    return logsOf(program).find(({ msg }) => msg === "ready");
  }, 110_000);
  return ready.ports;
}

/** A real server process. Its ports change with each start. */
export class Gateway {
  process;
  ports;
  redis;
  api = new Api(
    () => this.url,
    () => `ApiKey ${JSON.parse(readFileSync(join(this.dataDir, "server.json"), "utf8")).apiKey}`,
  );

  constructor(readonly env) {}

  get dataDir() {
    return this.env.TIDEGATE_DATA_DIR;
  }

  get url() {
    return `http://127.0.0.1:${this.ports.http}`;
  }

  get mqttUrl() {
    return `mqtt://127.0.0.1:${this.ports.mqtt}`;
  }

  get databaseUrl() {
    return this.env.DATABASE_URL ?? readFileSync(join(this.dataDir, "postgres.url"), "utf8").trim();
  }

  get logs() {
    return logsOf(this.process);
  }

  async start(env = {}) {
    this.process = launch(process.execPath, [CLI, "serve"], { env: { ...this.env, ...env } });
    // The embedded database must stop before its folder goes.
    if (!this.env.DATABASE_URL) cleanUp(() => this.stop());
    this.ports = await whenReady(this.process);
    return this;
  }

  /** For a start that is expected to be refused. */
  tryStart(env = {}) {
    return run(process.execPath, [CLI, "serve"], { env: { ...this.env, ...env } });
  }

  /** Another process on the same database, Redis and secrets. */
  another(env = {}) {
    return new Gateway({ ...this.env, ...env }).start();
  }

  stop(signal = "SIGTERM") {
    this.process.child.kill(signal);
    return this.process.ended;
  }

  async killAndRestart() {
    await this.stop("SIGKILL");
    await this.start();
  }

  cli(...args) {
    return run(process.execPath, [CLI, ...args], { env: { TIDEGATE_DATA_DIR: this.dataDir } });
  }

  sql(text, values?) {
    return query(this.databaseUrl, text, values);
  }

  /** POSTs as a device. */
  upload(device, payload, feature = "telemetry") {
    return this.api.as(undefined).call("POST", `/api/v1/${device.token}/${feature}`, payload);
  }

  async connect(device, options = {}) {
    const client = await mqtt.connectAsync(
      this.mqttUrl,
      { username: device.token, reconnectPeriod: 0, ...options },
      false,
    );
    client.on("error", () => {});
    cleanUp(() => client.end(true));
    return client;
  }

  async metric(series) {
    const { text } = await this.api.as(undefined).call("GET", "/metrics");
    const line = text.split("\n").find((line) => line.startsWith(`tidegate_${series} `));
    return line && Number(line.split(" ").at(-1));
  }

  async health() {
    return this.api.as(undefined).call("GET", "/health");
  }
}

/** Everything but the start. By default it uses the run's shared PostgreSQL, which is quicker than its own. */
export async function prepareGateway({ queue = "journal", embedded = false, env = {} } = {}) {
  const redis = queue === "redis" ? await startRedis() : undefined;
  const gateway = new Gateway({
    ...LOOPBACK,
    TIDEGATE_DATA_DIR: await scratchFolder(),
    TIDEGATE_ADMIN_PASSWORD: ADMIN.password,
    DATABASE_URL: embedded ? undefined : await createDatabase(),
    REDIS_URL: redis?.url,
    // No message should run out of time on a busy machine.
    TIDEGATE_RUN_TIMEOUT_MS: "120000",
    ...env,
  });
  gateway.redis = redis;
  return gateway;
}

/** Call it in a test for a server of that test, or at the top of a file for one that its tests share. */
export async function startGateway(options = {}) {
  return (await prepareGateway(options)).start();
}
