import { QueueConsumer } from "../platform/queue/consumer.js";
import type { Queue } from "../platform/queue/queue.js";
import { CallDispatcher } from "../rule-engine/calls/dispatcher.js";
import { createWorker, type Rules } from "../rule-engine/engine.js";
import type { Health } from "../platform/observability/health.js";

const DRAIN_MS = 10_000;

/** Starts the worker that takes messages from the queue, and the calls that its nodes make. */
export async function startEngine(rules: Rules, queue: Queue, health: Health): Promise<void> {
  const { services, nodeTypes } = rules.workshop;
  const { tasks, teardown } = services;
  const calls = new CallDispatcher(services, nodeTypes).task;
  tasks.start(calls);
  health.add("calls", () => calls.check());
  const consumer = new QueueConsumer({ ...services, queue }, (await createWorker(rules)).handle);
  teardown.add(() => consumer.stop(DRAIN_MS));
  health.add("engine", () => consumer.check());
}
