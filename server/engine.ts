import { Repeater } from "../core/pacing/async.js";
import { plays } from "../core/settings.js";
import { QueueConsumer } from "../platform/queue/consumer.js";
import type { Queue } from "../platform/queue/queue.js";
import { CallDispatcher } from "../rule-engine/calls/dispatcher.js";
import { createWorker, loadRules } from "../rule-engine/engine.js";
import { sweepState } from "../services/rules/chains/state.js";
import type { Services } from "../services/services.js";
import type { Server } from "./platform.js";

const DRAIN_MS = 10_000;
const SWEEP_MS = 60_000;

/** Call it for every role: the API needs the node types to validate a chain. */
export async function startEngine(
  { settings, log, health, teardown }: Server,
  services: Services,
  queue: Queue,
): Promise<void> {
  if (settings.role === "transport") return;
  health.add("jobs", () => services.jobs.check());
  const rules = await loadRules(services);
  if (!plays(settings, "engine")) return;

  const dispatcher = new CallDispatcher(services, rules.workshop.nodeTypes);
  teardown.add(() => dispatcher.stop());
  health.add("calls", () => dispatcher.check());
  const sweeper = new Repeater(
    SWEEP_MS,
    () => sweepState(services.database),
    (err) => log.debug({ err }, "expired rule state was not removed"),
  );
  teardown.add(() => sweeper.stop());
  const consumer = new QueueConsumer({ ...services, queue }, (await createWorker(rules)).handle);
  teardown.add(() => consumer.stop(DRAIN_MS));
  health.add("engine", () => consumer.check());
}
