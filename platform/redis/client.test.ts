import { expect, test } from "vitest";
import { cleanUp } from "../../test/support/cleanup.js";
import { until } from "../../test/support/process.js";
import { startRedis } from "../../test/support/stores.js";
import { freePort } from "../net/listen.js";
import { connectionForJobs, connectRedis, durabilityWarnings } from "./client.js";

function closedAfterwards(client) {
  cleanUp(() => client.disconnect());
  return client;
}

test("a failed redirect to a slot's next node fails the command, and not the process", async () => {
  const busPorts = [await freePort(), await freePort()];
  const [from, to] = await Promise.all(
    busPorts.map((port) => startRedis(["--cluster-enabled", "yes", "--cluster-port", port])),
  );
  await from.cli("CLUSTER", "ADDSLOTSRANGE", "0", "16383");
  await from.cli("CLUSTER", "MEET", "127.0.0.1", String(to.port), String(busPorts[1]));
  const [slot, toId] = [await from.cli("CLUSTER", "KEYSLOT", "moving"), await to.cli("CLUSTER", "MYID")];
  await until(async () => (await from.cli("CLUSTER", "SETSLOT", slot, "MIGRATING", toId)) === "OK");
  for (const node of [from, to])
    await until(async () => (await node.cli("CLUSTER", "INFO")).includes("cluster_state:ok"));
  // The same rejection as from a node that dies at that moment.
  await to.cli("ACL", "SETUSER", "default", "-asking");

  const unhandled = [];
  const note = (error) => unhandled.push(error.message);
  process.on("unhandledRejection", note);
  cleanUp(() => process.off("unhandledRejection", note));
  const forJobs = closedAfterwards(await connectionForJobs(from.url));
  const others = [await connectRedis(from.url), forJobs.duplicate()].map(closedAfterwards);
  for (const client of [forJobs, ...others])
    await expect(client.get("moving")).rejects.toThrow(/Too many Cluster redirections/);
  expect(await to.cli("INFO", "errorstats")).toContain("NOPERM");
  expect(unhandled).toEqual([]);
});

test("a server that has become a replica is left, also when a script's error says so in its middle", async () => {
  const client = closedAfterwards(await connectRedis((await startRedis()).url));
  const before = await client.client("ID");
  const asRedis6 = "ERR Error running script: @user_script:1: -READONLY You cannot write here.";
  await expect(client.eval("return redis.error_reply(ARGV[1])", 0, asRedis6)).rejects.toThrow(/READONLY/);
  await expect.poll(() => client.client("ID")).toBeGreaterThan(before);
});

test("a Redis that forbids CONFIG gets a warning that it was not checked", async () => {
  const redis = await startRedis();
  const client = closedAfterwards(await connectRedis(redis.url));
  expect(await durabilityWarnings(client)).toEqual([]);
  await redis.cli("ACL", "SETUSER", "default", "-config");
  expect(await durabilityWarnings(client)).toEqual([
    expect.stringMatching(
      /could not be checked.*appendonly yes, appendfsync always, maxmemory-policy noeviction/,
    ),
  ]);
});
