import { QueueConsumer } from "../../platform/queue/consumer.js";
import type { Queue } from "../../platform/queue/queue.js";
import { RuleWorker } from "../../rule-engine/worker.js";
import type { Services } from "../../services/services.js";
import type { Server } from "./platform.js";

const DRAIN_MS = 10_000;

export async function startEngine(
  { health, teardown }: Server,
  services: Services,
  queue: Queue,
): Promise<void> {
  const consumer = new QueueConsumer({ ...services, queue }, new RuleWorker(services).handle);
  teardown.add(() => consumer.stop(DRAIN_MS));
  health.add("engine", () => consumer.check());
}
