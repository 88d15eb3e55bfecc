import { once } from "node:events";
import { existsSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { invalid, messageOf } from "../../core/errors.js";
import { resolvePath } from "../places.js";
import type { Child } from "../system/children.js";
import type { ServiceTool, StartCommand } from "./schema.js";
import { awaitHealthy, awaitPort } from "./startup.js";
import type { Workplace } from "./workplace.js";

export type ServiceState = "stopped" | "starting" | "running" | "stopping" | "error";

/** One life of a service, from a start to its end. */
interface Run {
  abort: AbortController;
  children: Child[];
  isLaunched: boolean;
}

export class Service {
  state: ServiceState = "stopped";
  error: string | undefined;
  /** By the label of the process. */
  readonly ports = new Map<string, number>();
  private run: Run | undefined;
  /** Starts and stops take turns. */
  private turn: Promise<unknown> = Promise.resolve();
  private stops = 0;
  private isRetired = false;

  constructor(
    private readonly tool: ServiceTool,
    private readonly workplace: Workplace,
    private readonly onChange: () => void,
  ) {}

  /** The port of the last process that has one. */
  get port(): number | undefined {
    return this.tool.startCommands.map(({ label }) => this.ports.get(label)).findLast(Boolean);
  }

  /** Resolves once every process is healthy. */
  start(): Promise<void> {
    const stopsBefore = this.stops;
    return this.inTurn(async () => {
      if (this.stops !== stopsBefore || this.isRetired) throw this.interrupted();
      if (this.run) return;
      const run: Run = (this.run = { abort: new AbortController(), children: [], isLaunched: false });
      const { signal } = run.abort;
      this.enter("starting");
      try {
        await Promise.race([this.bringUp(run), once(signal, "abort")]);
        signal.throwIfAborted();
        this.enter("running");
      } catch (error) {
        run.abort.abort(error);
        // A stop that is waiting for its turn does the rest.
        if (this.stops === stopsBefore) await this.windDown(run, messageOf(signal.reason));
        throw signal.reason;
      }
    });
  }

  stop(): Promise<void> {
    this.stops++;
    this.run?.abort.abort(this.interrupted());
    return this.inTurn(async () => (this.run ? this.windDown(this.run) : this.enter("stopped")));
  }

  /** Stops it for good. */
  retire(): Promise<void> {
    this.isRetired = true;
    return this.stop();
  }

  async restart(): Promise<void> {
    await Promise.all([this.stop(), this.start()]);
  }

  private async bringUp(run: Run): Promise<void> {
    const { installCommand, startCommands } = this.tool;
    const { workplace } = this;
    if (installCommand && !existsSync(resolvePath(workplace.directory, installCommand.markerPath))) {
      const child = workplace.start("install", installCommand);
      run.children.push(child);
      await child.finish("The install command", workplace.timings.installTimeout);
    }
    const launches = new Map<string, Promise<void>>();
    const launchOnce = (start: StartCommand): Promise<void> => {
      if (!launches.has(start.label)) {
        const awaited = startCommands.find(({ label }) => label === start.waitFor);
        launches.set(
          start.label,
          Promise.resolve(awaited && launchOnce(awaited)).then(() => this.launch(run, start)),
        );
      }
      return launches.get(start.label)!;
    };
    await Promise.all(startCommands.map(launchOnce));
    // A command that does not exist says so only now.
    await nextTurn();
  }

  private async launch(run: Run, start: StartCommand): Promise<void> {
    const { signal } = run.abort;
    signal.throwIfAborted();
    const child = this.workplace.start(start.label, start);
    run.children.push(child);
    run.isLaunched = true;
    void child.ended.then((failure) => this.onEnded(run, failure && `${start.label} ${failure}.`));
    const startup = { start, child, signal, timings: this.workplace.timings };
    const notePort = (port: number | undefined): void => {
      if (!port || signal.aborted) return;
      this.ports.set(start.label, port);
      this.onChange();
    };
    const port = await awaitHealthy(startup);
    if (port) notePort(port);
    else awaitPort(startup).then(notePort, () => undefined);
  }

  /** A command that succeeds may have left the work to a daemon, as `docker compose up -d` does. */
  private onEnded(run: Run, failure: string | undefined): Promise<void> {
    if (failure) run.abort.abort(invalid(failure));
    return this.inTurn(async () => {
      if (this.run !== run) return;
      if (failure) return this.windDown(run, failure);
      const { stopCommands } = this.tool;
      if (stopCommands.length === 0 && run.children.every((child) => child.members().length === 0))
        await this.windDown(run);
    });
  }

  private async windDown(run: Run, failure?: string): Promise<void> {
    const { timings } = this.workplace;
    const stopCommands = run.isLaunched ? this.tool.stopCommands : [];
    let stopFailure: string | undefined;
    run.abort.abort(this.interrupted());
    this.enter("stopping");
    for (const stop of stopCommands) {
      try {
        const child = this.workplace.start(stop.label, stop);
        run.children.push(child);
        await child.finish(stop.label, timings.stopCommandTimeout);
      } catch (error) {
        stopFailure ??= messageOf(error);
      }
    }
    const graceMs = stopCommands.length > 0 ? 0 : timings.sigTermGracePeriod * 1000;
    await Promise.all(run.children.map((child) => child.end(graceMs)));
    this.run = undefined;
    this.ports.clear();
    this.enter(failure ? "error" : "stopped", failure ?? stopFailure);
  }

  private interrupted(): Error {
    return invalid(`${this.tool.name} was stopped before it had started.`);
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turn.then(work);
    this.turn = done.catch(() => undefined);
    return done;
  }

  private enter(state: ServiceState, error?: string): void {
    this.state = state;
    this.error = error;
    this.onChange();
  }
}
