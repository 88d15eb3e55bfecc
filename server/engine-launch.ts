import { messageOf } from "../core/errors.js";
import type { Queue } from "../platform/queue/queue.js";
import type { Rules } from "../rule-engine/engine.js";
import { threadCount } from "../rule-engine/threads/count.js";
import { EngineThreads } from "../rule-engine/threads/supervisor.js";
import { startEngine, startSlowLane } from "./engine.js";
import type { Server } from "./platform.js";
import { startUpkeep } from "./upkeep.js";

/** Sets the engine to work in its threads, or else in this one. `ready` resolves once it works. */
export async function launchEngine(
  server: Server,
  rules: Rules,
  queue: Queue,
): Promise<{ ready: Promise<void> }> {
  const { settings, log, health, teardown, firstThread } = server;
  const { services } = rules.workshop;
  const startHere = async (): Promise<void> => {
    startUpkeep(services);
    await startSlowLane(rules, health);
    await startEngine(rules, queue, health);
  };
  if (!firstThread) return { ready: Promise.resolve(await startHere()) };

  const threads = new EngineThreads(services, firstThread, await threadCount(settings, services.database));
  teardown.add(() => threads.stop());
  health.include(() => threads.health());
  const ready = threads.start();
  if (!settings.ruleModules) {
    // It is awaited once the rest has started.
    ready.catch(() => undefined);
    return { ready };
  }
  await ready.catch((error: unknown) => {
    const warning = `${messageOf(error)} The engine runs on the main thread instead, where the rule modules did load.`;
    log.warn(warning);
    health.add("engine threads", (warn) => warn(warning));
    return startHere();
  });
  return { ready: Promise.resolve() };
}
