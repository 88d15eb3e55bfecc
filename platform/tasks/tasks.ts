import type { Health } from "../observability/health.js";
import type { Logger } from "../observability/log.js";
import type { Task } from "./task.js";

/** One or two failures can be a deadlock or a connection that was cut. */
const FAILURES_SHOWN = 3;

/** Starts a process's background work, and shows in the check "tasks" what keeps failing. */
export class Tasks {
  private readonly watched = new Set<Task>();

  constructor(
    private readonly parts: { log: Logger; health: Health; teardown: { add(step: () => unknown): void } },
  ) {
    parts.health.add("tasks", () => this.check());
  }

  /** It stops with the server, before all that was started earlier. */
  start(task: Task): void {
    this.startOwned(task);
    this.parts.teardown.add(() => task.stop());
  }

  /** For a task that its owner stops. */
  startOwned(task: Task): void {
    task.start(this.parts.log);
    this.watched.add(task);
  }

  private check(): void {
    const causes = [...this.watched].flatMap((task) => {
      try {
        if (task.isRunning && task.failures >= FAILURES_SHOWN) task.check();
        return [];
      } catch (error) {
        return (error as Error).message;
      }
    });
    if (causes.length > 0) throw new Error(causes.join(" "));
  }
}
