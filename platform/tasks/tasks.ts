import { messageOf } from "../../core/errors.js";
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
    parts.health.add("tasks", (warn) => this.check(warn));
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

  private check(warn: (warning: string) => void): void {
    const [faults, warnings]: [string[], string[]] = [[], []];
    for (const task of this.watched) {
      try {
        if (task.isRunning && task.failures >= FAILURES_SHOWN) task.check();
      } catch (error) {
        (task.definition.isMinor ? warnings : faults).push(messageOf(error));
      }
    }
    if (warnings.length > 0) warn(warnings.join(" "));
    if (faults.length > 0) throw new Error(faults.join(" "));
  }
}
