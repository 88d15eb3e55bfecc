import { pino } from "pino";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { deferred } from "../../core/pacing/async.js";
import { readSettings } from "../../core/settings.js";
import { Bus } from "../../platform/bus.js";
import { Health } from "../../platform/observability/health.js";
import { Metrics } from "../../platform/observability/metrics.js";
import { Database } from "../../platform/postgres/database.js";
import { Election } from "../../platform/tasks/election.js";
import { Task } from "../../platform/tasks/task.js";
import { Tasks } from "../../platform/tasks/tasks.js";
import { assembleServices } from "../../server/services.js";
import { Teardown } from "../../server/teardown.js";
import { cleanUp } from "../support/cleanup.js";
import { createDatabase } from "../support/stores.js";

const log = pino({ level: "silent" });
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

function newProcess() {
  const parts = { log, health: new Health(), teardown: new Teardown(log) };
  parts.health.phase = "running";
  return { ...parts, tasks: new Tasks(parts) };
}

describe("on a fake clock", () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  test("a task does nothing until it is started", async () => {
    const [run, finish] = [vi.fn(), vi.fn()];
    const task = new Task({ name: "Work", everyMs: 10, run, finish });
    task.wake();
    await pass(100);
    expect(run).not.toHaveBeenCalled();
    newProcess().tasks.start(task);
    await pass(25);
    expect(run).toHaveBeenCalledTimes(3);
  });

  test("runs never overlap, and wakes during one ask for one more", async () => {
    const first = deferred();
    const run = vi.fn(() => first.promise);
    const task = new Task({ name: "Work", everyMs: 1000, run });
    newProcess().tasks.start(task);
    await pass(5000);
    task.wake();
    task.wake();
    await pass(5000);
    expect(run).toHaveBeenCalledTimes(1);
    first.resolve();
    await pass(10);
    expect(run).toHaveBeenCalledTimes(2);
  });

  test("stopping waits for the run, then finishes, then stops what was started before", async () => {
    const { tasks, teardown } = newProcess();
    const [steps, running] = [[], deferred()];
    teardown.add(() => steps.push("earlier"));
    tasks.start(
      new Task({
        name: "Work",
        everyMs: 10,
        run: () => running.promise.then(() => steps.push("run")),
        interrupt: () => steps.push("interrupt"),
        finish: () => steps.push("finish"),
      }),
    );
    await pass(1);
    const stopped = teardown.run();
    await pass(1000);
    expect(steps).toEqual(["interrupt"]);
    running.resolve();
    await stopped;
    await pass(1000);
    expect(steps).toEqual(["interrupt", "run", "finish", "earlier"]);
  });

  test.each([
    [false, { status: "failing", checks: { tasks: "Work is failing: No room." } }],
    [true, { status: "ok", checks: { tasks: "ok" }, warnings: { tasks: "Work is failing: No room." } }],
  ])("a task that keeps failing shows in the health report (minor: %s)", async (isMinor, report) => {
    const { tasks, health } = newProcess();
    const well = { status: "ok", checks: { tasks: "ok" } };
    const run = vi.fn().mockRejectedValue(new Error("No room."));
    tasks.start(new Task({ name: "Work", everyMs: 600_000, run, isMinor }));
    await pass(6000);
    expect(await health.report()).toEqual(well);
    await pass(5000);
    expect(await health.report()).toEqual(report);
    run.mockResolvedValue(undefined);
    await pass(5000);
    expect(await health.report()).toEqual(well);
  });

  test.each([undefined, { url: "redis://127.0.0.1:1", keyPrefix: "test" }])(
    "constructing the services starts no timer, connection or query (Redis: %o)",
    async (redis) => {
      const used = [];
      const watched = (name, known = {}) =>
        new Proxy(known, { get: (_, key) => known[key] ?? (() => void used.push(`${name}.${String(key)}`)) });
      const bus = new Bus(log);
      bus.publish = (topic) => void used.push(topic.name);
      const sockets = () => process.getActiveResourcesInfo().filter((kind) => /TCP|Connect|Pipe/.test(kind));
      const before = sockets();
      const { services } = await assembleServices({
        settings: readSettings({}, {}),
        secretKey: "a key that is long enough for the test",
        metrics: new Metrics(),
        database: watched("database", { url: "postgres://127.0.0.1:1/none" }),
        writer: watched("writer"),
        tasks: watched("tasks"),
        teardown: watched("teardown"),
        log,
        bus,
        redis,
      });
      await pass(0);
      expect({ used, timers: vi.getTimerCount(), sockets: sockets() }).toEqual({
        used: [],
        timers: 0,
        sockets: before,
      });
      expect(services.chains.reviewer.nodeTypes()).not.toEqual([]);
    },
  );
});

test("one process leads at a time, and another takes over when its connection is cut", async () => {
  const database = new Database(await createDatabase());
  const [first, second] = [new Election(database, 1, 5000), new Election(database, 1, 5000)];
  cleanUp(() => Promise.all([first.resign(), second.resign()]).then(() => database.close()));
  const [{ pid }] = await (await first.lead()).query("SELECT pg_backend_pid() AS pid");
  expect(await second.lead()).toBeUndefined();
  expect(await first.lead()).toBeDefined();

  await database.query("SELECT pg_terminate_backend($1, 5000)", [pid]);
  await expect(first.lead()).rejects.toThrow();
  expect(await second.lead()).toBeDefined();
  expect(await first.lead()).toBeUndefined();

  await second.resign();
  await expect.poll(async () => (await first.lead()) !== undefined).toBe(true);
});
