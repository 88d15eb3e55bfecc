import type { Pileups } from "../core/contracts/monitoring.js";
import type { Health } from "../platform/observability/health.js";
import { Task } from "../platform/tasks/task.js";
import { countPileups } from "../services/monitoring/pileups/counts.js";
import { warningsOf } from "../services/monitoring/pileups/warnings.js";
import type { Services } from "../services/services.js";

const LOOK_MS = 10_000;
/** A count is kept longer the more it had to read. */
const ROWS_PER_MS_KEPT = 100;
const [SHORTEST_KEPT_MS, LONGEST_KEPT_MS] = [100, 60_000];

/**
 * Shows waiting calls, dead letters and cleared alarms in the log, `/metrics` and `/health`. The figures are of the
 * whole installation. Those routes need no sign-in, so they give the last count and never wait for one.
 */
export function watchPileups({ database, settings, metrics, log, tasks }: Services, health: Health): void {
  let last: Pileups | undefined;
  let countAgainAt = 0;
  /** By subject: how often it had doubled when it was last logged. */
  let logged = new Map<string, number>();
  const run = async (): Promise<void> => {
    if (performance.now() < countAgainAt) return;
    last = await countPileups(database);
    const keptMs = (last.waitingCalls + last.deadLetters + last.clearedAlarms) / ROWS_PER_MS_KEPT;
    countAgainAt = performance.now() + Math.min(SHORTEST_KEPT_MS + keptMs, LONGEST_KEPT_MS);
    const before = logged;
    logged = new Map();
    for (const { subject, excess, text } of warningsOf(last, settings)) {
      const [doublings, known] = [Math.floor(Math.log2(excess)), before.get(subject) ?? -1];
      if (doublings > known) log.warn(text);
      logged.set(subject, Math.max(doublings, known));
    }
  };
  const task = new Task({ name: "Counting what piles up", everyMs: LOOK_MS, run, isMinor: true });
  tasks.start(task);

  const gauge = (name: string, help: string, read: (pileups: Pileups) => number): void =>
    metrics.gauge(name, help, () => {
      if (task.failures > 0) return NaN;
      task.wake();
      return last ? read(last) : NaN;
    });
  gauge("rule_calls_waiting", "Calls to the outside that have no answer yet.", (all) => all.waitingCalls);
  gauge(
    "rule_calls_oldest_seconds",
    "How long the oldest of them has waited.",
    (all) => all.oldestCallMs / 1000,
  );
  gauge("dead_letters_stored", "Dead letters that are stored.", (all) => all.deadLetters);
  gauge("cleared_alarms_stored", "Cleared alarms that are stored.", (all) => all.clearedAlarms);
  health.details.set("pileups", () => last);
  health.add("pileups", (warn) => {
    if (task.failures === 0) task.wake();
    const texts = last ? warningsOf(last, settings).map(({ text }) => text) : [];
    if (texts.length > 0) warn(texts.join(" "));
  });
}
