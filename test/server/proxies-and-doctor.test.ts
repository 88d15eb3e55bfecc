import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { expect, test } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { CLI, run, shell } from "../support/process.js";
import { startRedis } from "../support/stores.js";

const { cert, certFile, keyFile } = await makeCertificate("server");
const gateway = await startGateway({
  env: { TIDEGATE_TRUSTED_PROXIES: "127.0.0.2/31", TIDEGATE_TLS_CERT: certFile, TIDEGATE_TLS_KEY: keyFile },
});
const refusedAddresses = () => gateway.logs.flatMap(({ address }) => address ?? []);

test("only a trusted proxy may name the client, in front of TLS too", async () => {
  const header = "PROXY TCP4 127.0.0.50 127.0.0.1 1 2\r\n";
  const { token } = await gateway.api.createDevice();
  const nc = async (from, input) =>
    (await run("nc", ["-N", "-s", from, "127.0.0.1", String(gateway.ports.tcp)], { input })).stdout;
  expect([await nc("127.0.0.2", `${header}${token}\n`), await nc("127.0.0.2", `${token}\n`)]).toEqual([
    "OK\n",
    "OK\n",
  ]);
  expect(await nc("127.0.0.4", `${header}${token}\n`)).toMatch(/^ERR unknown_token/);
  await run("curl", ["-H", "X-Forwarded-For: 127.0.0.51", `${gateway.url}/api/v1/wrong/attributes`]);

  const socket = connect({ host: "127.0.0.1", port: gateway.ports.https, localAddress: "127.0.0.3" });
  await new Promise((resolve) => socket.write(header, resolve));
  const secure = connectTls({ socket, host: "127.0.0.1", ca: cert });
  secure.write("GET /api/v1/wrong/attributes HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n");
  await once(secure.resume(), "close");
  await expect.poll(refusedAddresses).toEqual(["127.0.0.4", "127.0.0.1", "127.0.0.50"]);
});

test("doctor passes a working server, with a warning for a certificate near its end and for fsync", async () => {
  const { status, stdout } = await run(process.execPath, [CLI, "doctor"], { env: gateway.env });
  expect(stdout).toMatch(
    /ports +ok .*runs at[^]*certificate +warn +It is valid until[^]*database +warn +fsync is off[^]*clock +ok/,
  );
  expect(status).toBe(0);
});

test("doctor and a start notice another secret key, and doctor a weak user and a small Redis", async () => {
  const first = await startGateway({ queue: "redis", env: { TIDEGATE_ROLE: "engine" } });
  expect([await first.metric("dead_letters_total"), await first.metric("scripts_paused_total")]).toEqual([
    0, 0,
  ]);
  expect((await first.upload({ token: "a" }, {})).body.message).toContain("transport role");
  await first.redis.cli("CONFIG", "SET", "maxmemory", "100mb");
  const doctor = async (env) =>
    (await shell(`exec ${process.execPath} ${CLI} doctor`, { env: { ...first.env, ...env } })).stdout;
  const otherKey = { TIDEGATE_SECRET_KEY: "another-key-of-some-length" };
  expect(await doctor(otherKey)).toMatch(/secret key +warn[^]*redis +warn .*maxmemory/);

  await first.sql("CREATE ROLE weak LOGIN PASSWORD 'weak' IN ROLE pg_read_all_data");
  expect(await doctor({ DATABASE_URL: first.databaseUrl.replace(/\/\/.*@/, "//weak:weak@") })).toMatch(
    /database +fail .*may not create[^]*secret key +ok/,
  );
  await first.stop();
  expect(first.process.stderr).not.toContain("secret key");
  expect((await first.start(otherKey)).process.stderr).toContain("same TIDEGATE_SECRET_KEY");
});

test("doctor names each thing that is wrong", async () => {
  const redis = await startRedis(["--maxmemory-policy", "allkeys-lru"]);
  const env = {
    ...gateway.env,
    TIDEGATE_DATA_DIR: await scratchFolder(),
    TIDEGATE_MQTT_PORT: gateway.ports.mqtt,
    TIDEGATE_TLS_KEY: certFile,
    DATABASE_URL: gateway.databaseUrl.replace(/:\w+@/, ":wrong@"),
    REDIS_URL: redis.url,
    TIDEGATE_RULE_MODULES: "missing.js",
  };
  const { status, stdout } = await shell(`ulimit -n 256; exec ${process.execPath} ${CLI} doctor`, { env });
  expect(stdout).toMatch(
    /ports +fail .*in use[^]*certificate +fail[^]*database +fail .*password[^]*redis +warn .*allkeys-lru[^]*rule modules +fail .*missing[^]*open files +warn .*256/,
  );
  expect(status).toBe(1);
});
