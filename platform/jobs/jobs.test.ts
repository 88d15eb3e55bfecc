import { pino } from "pino";
import { expect, test } from "vitest";
import { cleanUp } from "../../test/support/cleanup.js";
import { createDatabase, startRedis } from "../../test/support/stores.js";
import { defineJob, Jobs } from "./jobs.js";

test.each(["PostgreSQL", "Redis"])("jobs are retried, added once and repeated on %s", async (store) => {
  const jobs = new Jobs({
    database: { url: store === "Redis" ? "" : await createDatabase() },
    redis: store === "Redis" ? { url: (await startRedis()).url, keyPrefix: "test" } : undefined,
    log: pino({ level: "silent" }),
  });
  cleanUp(() => jobs.close());
  const kind = defineJob("sample");
  const seen = [];
  const job = { id: "one", data: "flaky", attempts: 3, backoffMs: 10 };
  await jobs.add(kind, [job]);
  await jobs.add(kind, [job]);
  await jobs.work(kind, 2, async (data, { number, isLast }) => {
    seen.push(`${String(data)} ${number} ${isLast}`);
    if (!isLast) throw new Error("not yet");
  });
  await expect.poll(() => seen).toEqual(["flaky 1 false", "flaky 2 false", "flaky 3 true"]);

  await jobs.repeat(kind, "beat", 100, "tick");
  await expect.poll(() => seen.filter((entry) => entry === "tick 1 true").length).toBeGreaterThan(1);
  expect(await jobs.repeating(kind)).toEqual([{ id: "beat", everyMs: 100 }]);
  await jobs.stopRepeating(kind, "beat");
  expect(await jobs.repeating(kind)).toEqual([]);
});

function jobsOn(url) {
  const jobs = new Jobs({ database: { url }, redis: undefined, log: pino({ level: "silent" }) });
  cleanUp(() => jobs.close());
  return jobs;
}

test("a worker that cannot connect says so", async () => {
  const url = new URL(await createDatabase());
  url.pathname = "/absent";
  await expect(jobsOn(url.href).work(defineJob("sample"), 1, async () => {})).rejects.toThrow(
    /"absent" does not exist/,
  );
});

test("jobs run with options in the database's URL", async () => {
  const url = new URL(await createDatabase());
  url.searchParams.set("options", "-c work_mem=8MB");
  const [jobs, kind, seen] = [jobsOn(url.href), defineJob("sample"), []];
  await jobs.work(kind, 1, async (data) => seen.push(data));
  await jobs.add(kind, [{ data: "ran" }]);
  await expect.poll(() => seen).toEqual(["ran"]);
});

test("a worker pauses while Redis is out of memory, and goes on afterwards", async () => {
  const redis = await startRedis();
  const log = pino({ level: "silent" });
  const jobs = new Jobs({ database: { url: "" }, redis: { url: redis.url, keyPrefix: "test" }, log });
  cleanUp(() => jobs.close());
  const [kind, seen] = [defineJob("sample"), []];
  await jobs.add(kind, [{ data: "ran" }]);
  await redis.cli("CONFIG", "SET", "maxmemory", "1");
  const refusals = async () => Number(/OOM:count=(\d+)/.exec(await redis.cli("INFO", "errorstats"))?.[1]);
  const startedAt = Date.now();
  await jobs.work(kind, 8, async (data) => seen.push(data));
  await expect.poll(refusals).toBeGreaterThanOrEqual(4);
  // A slow machine only raises the bound.
  expect(await refusals()).toBeLessThan(5 + (Date.now() - startedAt) / 250);
  await redis.cli("CONFIG", "SET", "maxmemory", "0");
  await expect.poll(() => seen).toEqual(["ran"]);
});
