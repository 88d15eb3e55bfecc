// The program of an engine thread.
import { once } from "node:events";
import { parentPort, workerData } from "node:worker_threads";
import { notFound, quoted } from "../core/errors.js";
import { Health } from "../platform/observability/health.js";
import { createLogger } from "../platform/observability/log.js";
import { Database } from "../platform/postgres/database.js";
import { JournalQueue } from "../platform/queue/journal.js";
import { keyPrefixOf } from "../platform/queue/open.js";
import { StreamQueue } from "../platform/queue/streams.js";
import { QueueWriter } from "../platform/queue/writer.js";
import { connectRedis } from "../platform/redis/client.js";
import { trimHeapWhenQuiet } from "../platform/tasks/heap.js";
import { Tasks } from "../platform/tasks/tasks.js";
import { ThreadBus } from "../platform/threads/bridge.js";
import { Line } from "../platform/threads/line.js";
import { ThreadMetrics } from "../platform/threads/metrics.js";
import { CallGuard } from "../rule-engine/threads/call-guard.js";
import { Guard } from "../rule-engine/threads/guard.js";
import { forwardDeviceMatters, reportFaults } from "../rule-engine/threads/inside.js";
import type { LineToMain, ThreadData, ThreadStart } from "../rule-engine/threads/protocol.js";
import { BEAT_MS, Pulse } from "../rule-engine/threads/pulse.js";
import { startEngine, startSlowLane } from "./engine.js";
import { assembleServices, startServices } from "./services.js";
import { Teardown } from "./teardown.js";
import { startUpkeep } from "./upkeep.js";

const LAST_WRITES_MS = 2000;

const { settings, port, pulse: memory } = workerData as ThreadData;
const pulse = new Pulse(memory);
setInterval(() => pulse.beat(), BEAT_MS);
const log = await createLogger(settings.logLevel);
const [health, teardown] = [new Health(), new Teardown(log)];
const tasks = new Tasks({ log, health, teardown });
const main: LineToMain = new Line(
  port,
  {
    health: () => health.findings(),
    readGauge: (name) => metrics.readGauge(name),
    answerDevice(method, ...request) {
      const handle = services.clientRpc.handlerOf(method);
      if (!handle) throw notFound(`The method ${quoted(method)}`);
      return handle(...request);
    },
    stop: () => teardown.run(),
  },
  (err) => log.error({ err }, "the main thread was not served"),
);
const metrics = new ThreadMetrics({
  adoptCounter: (...counter) => main.tell("adoptCounter", ...counter),
  adoptGauge: (...gauge) => main.tell("adoptGauge", ...gauge),
  metricsText: () => main.ask("metricsText"),
});

const [start] = (await once(parentPort!, "message")) as [ThreadStart];
const database = new Database(start.databaseUrl);
teardown.add(() => database.close());
const bus = new ThreadBus(start.bus, log, () => main.ask("roundTrip"));
database.publishOn(bus);
const url = settings.redisUrl;
const redis = url
  ? { url, keyPrefix: await keyPrefixOf(database), client: await connectRedis(url) }
  : undefined;
const queue = redis
  ? new StreamQueue(redis.client, redis.keyPrefix, settings.queueMaxBytes)
  : new JournalQueue(database, settings.queueMaxBytes);
teardown.add(() => queue.close());
const writer = new QueueWriter({ queue, bus, log, metrics });
teardown.add(() => writer.close(LAST_WRITES_MS));

const { secretKey } = start;
const platform = { settings, secretKey, log, metrics, database, redis, bus, writer, tasks, teardown };
const { services, rules } = await assembleServices(platform);
// Gives what a rule module began while it loaded, such as listening on a port, the time to fail.
if (settings.ruleModules) await database.query("SELECT");
forwardDeviceMatters(services, main);
startServices(services);
health.add("jobs", () => services.jobs.check());
tasks.start(trimHeapWhenQuiet());
if (start.duty === "queue and upkeep") startUpkeep(services);
const [guard, callGuard] = [new Guard(database, pulse), new CallGuard(database, pulse)];
rules!.workshop.nodeTypes = callGuard.guarded(rules!.workshop.nodeTypes);
reportFaults(guard, callGuard, settings.engineStallSeconds, main);
await (start.duty === "slow lane"
  ? startSlowLane(rules!, health, guard)
  : startEngine(rules!, queue, health, guard));
main.tell("ready");
