import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { freePort } from "../../platform/net/listen.js";
import { mqttLink } from "../transports/drivers.js";
import { createProfile } from "../fleet/setup.js";
import { chain, deviceOn, startEndpoint, webhook } from "../rules/support.js";
import { makeCertificate } from "../support/certificates.js";
import { scratchFolder } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";
import { Ledger } from "../support/ledger.js";
import { launch, run, until } from "../support/process.js";
import { startRedis } from "../support/stores.js";

test("two processes on a three-node cluster share the queue, commands, jobs and rate limits", async () => {
  const nodes = [];
  for (let n = 0; n < 3; n++)
    nodes.push(await startRedis(["--cluster-enabled", "yes", "--cluster-port", await freePort()]));
  const addresses = nodes.map(({ port }) => `127.0.0.1:${port}`);
  expect((await run("redis-cli", ["--cluster", "create", ...addresses, "--cluster-yes"])).status).toBe(0);
  for (const node of nodes)
    await until(async () => (await node.cli("CLUSTER", "INFO")).includes("cluster_state:ok"));
  const first = await startGateway({ env: { REDIS_URL: nodes[0].url } });
  const second = await first.another({ REDIS_URL: `redis://${addresses.toReversed().join()}` });
  const { api } = first;

  const ledger = await Ledger.open(first, 20);
  await ledger.publishTo(second);
  await ledger.untilMoreAcknowledged(1000);
  await ledger.pause();
  await ledger.expectStoredOnceInOrder(first);
  for (const node of nodes) expect(await node.cli("KEYS", "*:queue:*")).not.toBe("");

  const endpoint = await startEndpoint();
  const device = await deviceOn(first, chain({ call: webhook(endpoint.url) }));
  const link = await mqttLink(second.mqttUrl, { username: device.token });
  await link.subscribe("v2/r/req/+");
  await api.post(`/api/rpc/oneway/${device.id}`, { method: "go", timeout: 60_000 });
  await link.publish("v2/t", { a: 1 });
  await expect.poll(() => [link.inbox.length, endpoint.requests[0]?.body]).toEqual([1, '{"a":1}']);

  const profile = await createProfile(api, {
    profileData: { configuration: { rateLimits: { telemetryMessages: "2:86400" } } },
  });
  const limited = await api.createDevice({ deviceProfileId: profile.id });
  const watcher = await mqttLink(second.mqttUrl, { username: limited.token });
  await watcher.subscribe("v2/a");
  for (const n of [1, 2]) await first.upload(limited, { n });
  // Events keep their order, so once this one is there, so is what the first process spent.
  await api.post(`${limited.data}/SHARED_SCOPE`, { a: 1 });
  await until(() => watcher.inbox.length > 0);
  expect((await second.upload(limited, { n: 3 })).status).toBe(429);
});

test("it follows Sentinel to a new master", async () => {
  const master = await startRedis(["--repl-diskless-sync-delay", 0]);
  const replica = await startRedis(["--replicaof", "127.0.0.1", master.port]);
  await until(async () => (await replica.cli("INFO", "replication")).includes("master_link_status:up"));
  const [port, config] = [String(await freePort()), `${await scratchFolder()}/sentinel.conf`];
  writeFileSync(
    config,
    `bind 127.0.0.1\nport ${port}\nrequirepass guard\nsentinel monitor main 127.0.0.1 ${master.port} 1\n`,
  );
  const sentinel = launch("redis-server", [config, "--sentinel"]);
  await until(() => sentinel.stdout.includes("+slave"));
  const gateway = await startGateway({
    env: { REDIS_URL: `redis+sentinel://127.0.0.1:${port}/main?sentinelPassword=guard` },
  });
  const device = await gateway.api.createDevice();

  await until(async () =>
    (await run("redis-cli", ["-p", port, "-a", "guard", "SENTINEL", "FAILOVER", "main"])).stdout.startsWith(
      "OK",
    ),
  );
  await until(() => sentinel.stdout.includes("+switch-master"));
  await master.kill();
  await expect
    .poll(async () => (await gateway.upload(device, { a: 1 }), gateway.api.latest(device)))
    .toEqual({ a: 1 });
});

test("TLS to Redis is verified, and shows a client certificate", async () => {
  const [{ certFile, keyFile }, port] = [await makeCertificate("redis"), await freePort()];
  await startRedis([
    "--tls-port",
    port,
    "--tls-cert-file",
    certFile,
    "--tls-key-file",
    keyFile,
    "--tls-ca-cert-file",
    certFile,
  ]);
  const unverified = `rediss://127.0.0.1:${port}?cert=${certFile}&key=${keyFile}`;
  const gateway = await startGateway({ env: { REDIS_URL: `${unverified}&ca=${certFile}` } });
  expect((await gateway.upload(await gateway.api.createDevice(), { a: 1 })).status).toBe(200);
  expect((await gateway.tryStart({ REDIS_URL: unverified })).stderr).toMatch(/self.signed certificate/);
});
