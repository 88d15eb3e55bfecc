import { Task } from "../platform/tasks/task.js";
import { Compactor } from "../services/data/telemetry/compaction/compactor.js";
import { HISTORY_ORPHANED, purgeHistory } from "../services/entities/history.js";
import { expiryTasks } from "../services/monitoring/pileups/expiry.js";
import { expireMessages } from "../services/notifications/channels/retention.js";
import { sweepState } from "../services/rules/chains/state.js";
import type { Services } from "../services/services.js";

/** Keeps the database tidy. Every process of the engine role does this. */
export function startUpkeep(services: Services): void {
  const { database, tasks } = services;
  const sweep = (name: string, everyMs: number, run: () => unknown): void =>
    tasks.start(new Task({ name, everyMs, run }));
  tasks.start(new Compactor(services).task);
  const purging = new Task({ name: "Deleting history", everyMs: 60_000, run: () => purgeHistory(database) });
  services.bus.subscribe(HISTORY_ORPHANED, purging.wake);
  tasks.start(purging);
  sweep("Expiring commands", 1000, () => services.deliveries.sweep());
  sweep("Expiring downlinks", 60_000, () => services.integrationDownlinks.sweep());
  sweep("Expiring diagnostics", 60_000, () => services.inletDiagnostics.sweep());
  sweep("Expiring rule state", 60_000, () => sweepState(database));
  sweep("Expiring channel messages", 600_000, () => expireMessages(database));
  for (const task of expiryTasks(services)) tasks.start(task);
}
