import { Repeater } from "../../core/pacing/async.js";
import { type Logger, OutageLog } from "../observability/log.js";

export interface TaskDefinition {
  /** Begins the sentence "... is failing" in the log and in `/health`. */
  name: string;
  /** The pause between the end of a run and the next. The first run is at the start. */
  everyMs: number;
  run(): unknown;
  /** The server works without it, so `/health` only warns of its failure. */
  isMinor?: boolean;
  /** Cuts off a run that is too long to wait for when the task stops. */
  interrupt?(): unknown;
  /** Called once, after the last run. */
  finish?(): unknown;
}

/** So that the end of a fault is not noticed a long pause later. */
const RETRY_MS = 5000;

/** Background work. It does nothing until it is started, and its runs never overlap. */
export class Task {
  /** How many runs in a row have failed. */
  failures = 0;
  private outage: OutageLog | undefined;
  private repeater: Repeater | undefined;
  private stopped: Promise<void> | undefined;

  constructor(readonly definition: TaskDefinition) {}

  get isRunning(): boolean {
    return this.repeater !== undefined && this.stopped === undefined;
  }

  /** For a task that reports its own failures. All others are started through `Tasks`. */
  start(log: Logger): void {
    const { name, everyMs } = this.definition;
    if (this.repeater || this.stopped) return;
    const outage = (this.outage = new OutageLog(log, name));
    this.repeater = new Repeater(
      () => (this.failures > 0 ? Math.min(everyMs, RETRY_MS) : everyMs),
      async () => {
        await this.definition.run();
        this.failures = 0;
        outage.recovered();
      },
      (error) => {
        if (this.stopped) return;
        this.failures++;
        outage.failed(error);
      },
    );
  }

  /** Asks for a run as soon as none is under way. */
  readonly wake = (): void => this.repeater?.wake();

  /** Throws the cause while the last run has failed. */
  check(): void {
    // So that the end of the fault shows at the next ask.
    if (this.failures > 0) this.wake();
    this.outage?.check();
  }

  /** Waits for the run that is under way, and for `finish`. */
  stop(): Promise<void> {
    return (this.stopped ??= this.end());
  }

  private async end(): Promise<void> {
    if (!this.repeater) return;
    await Promise.all([this.repeater.stop(), this.definition.interrupt?.()]);
    await this.definition.finish?.();
  }
}
