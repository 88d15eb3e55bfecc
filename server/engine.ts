import { SlowLane } from "../platform/queue/backlog/slow-lane.js";
import { backlogSize } from "../platform/queue/backlog/tenants.js";
import { QueueConsumer } from "../platform/queue/consumer.js";
import type { Queue } from "../platform/queue/queue.js";
import { CallDispatcher } from "../rule-engine/calls/dispatcher.js";
import { createWorker, type Rules } from "../rule-engine/engine.js";
import type { Guard } from "../rule-engine/threads/guard.js";
import type { Health } from "../platform/observability/health.js";

const DRAIN_MS = 10_000;
/** A slow backlog can take hours, and is safe in PostgreSQL. */
const SLOW_DRAIN_MS = 500;

/** Starts the worker that takes messages from the queue, and the calls that its nodes make. */
export async function startEngine(rules: Rules, queue: Queue, health: Health, guard?: Guard): Promise<void> {
  const { services, nodeTypes } = rules.workshop;
  const { tasks, teardown } = services;
  const calls = new CallDispatcher(services, nodeTypes).task;
  tasks.start(calls);
  health.add("calls", () => calls.check());
  const worker = await createWorker(rules, guard);
  tasks.start(worker.times.task);
  const consumer = new QueueConsumer(
    { ...services, queue },
    worker.handle,
    services.settings.backlogMaxBytes,
  );
  teardown.add(() => consumer.stop(DRAIN_MS));
  health.add("engine", async (warn) => {
    const warning = await consumer.lagWarning();
    if (warning) warn(warning);
    consumer.check();
  });
}

/** Starts the worker that takes the messages which the others set aside for slow tenants. */
export async function startSlowLane(rules: Rules, health: Health, guard?: Guard): Promise<void> {
  const { services } = rules.workshop;
  const worker = await createWorker(rules, guard);
  services.tasks.start(worker.times.task);
  const lane = new SlowLane(services, worker.handle);
  services.teardown.add(async () => {
    await lane.stop(SLOW_DRAIN_MS);
    const { messages } = lane.hasWork ? await backlogSize(services.database) : { messages: 0 };
    if (messages > 0) services.log.warn({ messages }, "messages of slow tenants wait for the next start");
  });
  health.add("slow lane", () => lane.check());
}
