import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { pino } from "pino";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { SETTINGS } from "../../core/settings.js";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { freePort, listen } from "../../platform/net/listen.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";
import { mqttLink } from "../transports/drivers.js";
import { Api } from "../support/api.js";
import { cleanUp, scratchFolder } from "../support/cleanup.js";
import { LOOPBACK, logsOf, whenReady } from "../support/gateway.js";
import { launch, ROOT, run, until } from "../support/process.js";
import { queryOnce } from "../support/stores.js";

// No container runs here: each service's own command and environment do, on loopback.

test("docker-compose.yml is valid, and its services store a reading through the proxy", async () => {
  const checked = await run("docker-compose", ["config"], { cwd: ROOT });
  expect(checked).toMatchObject({ status: 0, stderr: "" });
  const { services } = parse(checked.stdout);
  const [secrets, data] = [await scratchFolder(), await scratchFolder()];
  const local = (text) =>
    String(text).replaceAll("/secrets", secrets).replace(`deploy${secrets}`, "deploy/secrets");
  const start = (name, env = {}, args = []) => {
    const [program, ...rest] = services[name].command.map(local);
    const own = Object.fromEntries(
      Object.entries(services[name].environment ?? {}).map(([key, value]) => [key, local(value)]),
    );
    return launch(program === "tidegate" ? `${ROOT}bin/tidegate.js` : program, [...rest, ...args], {
      cwd: ROOT,
      env: { ...own, ...env },
    });
  };

  const redisPort = String(await freePort());
  await start("secrets").ended;
  copyFileSync(local(services.postgres.environment.POSTGRES_PASSWORD_FILE), join(data, "postgres.password"));
  const postgres = await EmbeddedPostgres.start(new DataFolder(data), pino({ level: "silent" }));
  cleanUp(() => postgres.stop());
  await queryOnce(postgres.url, `CREATE DATABASE ${services.postgres.environment.POSTGRES_USER}`);
  await start("secrets", {
    POSTGRES_ADDRESS: new URL(postgres.url).host,
    REDIS_ADDRESS: `127.0.0.1:${redisPort}`,
  }).ended;
  const redis = start("redis", {}, ["--bind", "127.0.0.1", "--port", redisPort, "--dir", data]);
  await until(() => redis.stdout.includes("Ready to accept"));

  const inContainer = {
    ...LOOPBACK,
    TIDEGATE_DATA_DIR: await scratchFolder(),
    TIDEGATE_TRUSTED_PROXIES: "127.0.0.1",
  };
  const [api, engine, transport] = ["api", "engine", "transport"].map((name) => start(name, inContainer));
  const [apiPorts, enginePorts, transportPorts] = await Promise.all([api, engine, transport].map(whenReady));
  expect(api.stderr).not.toMatch(/can lose/);
  expect(
    (await run("node", [`${ROOT}deploy/health.js`], { env: { TIDEGATE_HTTP_PORT: enginePorts.http } }))
      .status,
  ).toBe(0);

  const front = await startProxy({ api: apiPorts, transport: transportPorts });
  const password = /Password +(\w+)/.exec(api.stdout)[1];
  const outside = new Api(
    () => `http://127.0.0.1:${front[8080]}`,
    () => undefined,
  );
  const rest = outside.as(
    `Bearer ${(await outside.post("/api/auth/login", { username: "admin@tidegate.local", password })).token}`,
  );
  const device = await rest.createDevice();
  await outside.post(`/api/v1/${device.token}/telemetry`, { http: 1 });
  for (const [key, url] of Object.entries({
    mqtt: `mqtt://127.0.0.1:${front[1883]}`,
    ws: `ws://127.0.0.1:${front[8084]}/mqtt`,
    web: `ws://127.0.0.1:${front[8080]}/mqtt`,
  })) {
    await (await mqttLink(url, { username: device.token })).publish("v2/t", { [key]: 1 });
  }
  expect(
    (await run("nc", ["-N", "127.0.0.1", front[10500]], { input: `${device.token}\n{tcp:1}\n` })).stdout,
  ).toBe("OK\nOK\n");
  await run("coap-client-notls", [
    "-m",
    "post",
    "-e",
    "{coap:1}",
    `coap://127.0.0.1:${front[5683]}/api/v1/${device.token}/telemetry`,
  ]);
  await expect.poll(() => rest.latest(device)).toEqual({ http: 1, mqtt: 1, ws: 1, web: 1, tcp: 1, coap: 1 });

  await run("nc", ["-N", "-s", "127.0.0.7", "127.0.0.1", front[10500]], { input: "wrong\n" });
  await run("curl", [
    "--interface",
    "127.0.0.8",
    "-H",
    "X-Forwarded-For: 127.0.0.9",
    `http://127.0.0.1:${front[8080]}/api/v1/wrong/attributes`,
  ]);
  await expect
    .poll(() => logsOf(transport).flatMap(({ address }) => address ?? []))
    .toEqual(["127.0.0.7", "127.0.0.8"]);
});

test("the proxy keeps its connections, and what a proxy in front of it says", async () => {
  const [sockets, seen] = [new Set(), []];
  const upstream = createServer((request, response) => {
    sockets.add(request.socket);
    seen.push([request.headers["x-forwarded-proto"], request.headers["x-forwarded-for"]]);
    response.end();
  });
  const port = await listen(upstream, { host: "127.0.0.1", port: 0, setting: "" });
  cleanUp(() => upstream.close().closeAllConnections());
  const ports = new Proxy({}, { get: () => port });
  const front = await startProxy({ api: ports, transport: ports });
  const headers = { "x-forwarded-proto": "https", "x-forwarded-for": "127.0.0.9" };
  for (let round = 0; round < 10; round++)
    for (const path of ["/api/v1/a/attributes", "/api/auth/user"])
      await (await fetch(`http://127.0.0.1:${front[8080]}${path}`, { headers })).text();
  expect(sockets.size).toBe(2);
  expect([seen[0], seen.at(-1)]).toEqual([
    ["http", "127.0.0.1"],
    ["https", "127.0.0.9, 127.0.0.1"],
  ]);
});

test("the proxy has the ports and connections for as many devices as one listener takes", () => {
  const { proxy, transport } = parse(readFileSync(`${ROOT}docker-compose.yml`, "utf8"), {
    merge: true,
  }).services;
  const [low, high] = proxy.sysctls["net.ipv4.ip_local_port_range"].split(" ");
  const config = readFileSync(`${ROOT}deploy/nginx.conf`, "utf8");
  const setting = (name) => Number(new RegExp(`${name} (\\d+)`).exec(config)[1]);
  const devices = Number(SETTINGS.maxConnections.preset);
  expect((high - low) * transport.deploy.replicas).toBeGreaterThan(devices);
  expect(setting("worker_processes") * setting("worker_connections")).toBeGreaterThan(2 * devices);
});

/** deploy/nginx.conf with loopback addresses. Gives the port that stands for each published one. */
async function startProxy(upstreams) {
  const listeners = { 8080: "http", 1883: "mqtt", 8084: "ws", 5683: "coap", 10500: "tcp", 10560: "tcp" };
  const [folder, front] = [await scratchFolder(), {}];
  for (const port of Object.keys(listeners)) front[port] = String(await freePort());
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${folder};`)
    .join("");
  const config = readFileSync(`${ROOT}deploy/nginx.conf`, "utf8")
    .replace(/^(worker_processes|worker_rlimit_nofile| *resolver) .*/gm, "")
    // Debian's nginx is older than this word, which addresses do not need.
    .replaceAll(" resolve;", ";")
    .replace(/worker_connections \d+/, "worker_connections 100")
    .replace(/listen (\d+)/g, (_match, port) => `listen 127.0.0.1:${front[port]}`)
    .replace(
      /(api|transport):(\d+)/g,
      (_match, role, port) => `127.0.0.1:${upstreams[role][listeners[port]]}`,
    )
    .replace("http {", `http { ${temporary}`);
  const head = `load_module /usr/lib/nginx/modules/ngx_stream_module.so; daemon off; master_process off; pid ${folder}/pid;`;
  writeFileSync(join(folder, "nginx.conf"), `${head}\n${config}`);
  const nginx = launch("nginx", ["-e", "stderr", "-c", join(folder, "nginx.conf")]);
  await until(() => {
    if (nginx.status !== undefined) throw new Error(nginx.stderr);
    return fetch(`http://127.0.0.1:${front[8080]}/health`).then(
      ({ ok }) => ok,
      () => false,
    );
  });
  return front;
}
