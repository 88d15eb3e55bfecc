import { MessageChannel, Worker } from "node:worker_threads";
import { codeOf } from "../../core/errors.js";
import { deferred, withDeadline } from "../../core/pacing/async.js";
import type { Settings } from "../../core/settings.js";
import type { Findings } from "../../platform/observability/health.js";
import type { Logger } from "../../platform/observability/log.js";
import { packageFile } from "../../platform/package.js";
import { Line, STACK_MB } from "../../platform/threads/line.js";
import type { MainCalls, ThreadCalls, ThreadData, ThreadStart } from "./protocol.js";
import { BEAT_MS, Pulse } from "./pulse.js";
import type { Blame } from "./suspects.js";

export interface Ending {
  /** Completes "the engine …". It is shown to tenants and in `/health`, so it quotes nothing. */
  cause: string;
  error?: unknown;
  blame?: Blame | undefined;
  /** The message that the pulse named. */
  marked?: Blame | undefined;
}

export type Hosting = Omit<MainCalls, "ready" | "blame" | "stuck">;

const SILENCE_SHOWN_MS = 3000;
const HEALTH_WAIT_MS = 1000;
const TERMINATE_MS = 1000;
/** The drain of the queue, and the other parts' last writes. */
const STOP_MS = 15_000;

/** One life of an engine thread, as the main thread sees it. It loads its code at once, and works from `start` on. */
export class EngineThread {
  readonly line: Line<ThreadCalls, MainCalls>;
  /** The gauges and devices' methods that it answers for. */
  readonly offers = new Set<string>();
  isReady = false;
  private readonly worker: Worker;
  private readonly pulse = new Pulse();
  private readonly readiness = deferred<boolean>();
  private readonly end = deferred<Ending>();
  private readonly calls: MainCalls;
  private ending: Ending | undefined;
  private lastWord: { blame: Blame | undefined } | undefined;
  private watch: NodeJS.Timeout | undefined;
  /** Counted in this thread's own looks, so a process that was paused as a whole is not taken for stuck. */
  private silentMs = 0;
  private isStopping = false;
  private asked: Promise<unknown> | undefined;
  private findings: Findings = { checks: {} };

  constructor(
    private readonly settings: Settings,
    log: Logger,
  ) {
    const { port1, port2 } = new MessageChannel();
    this.calls = {
      ready: () => this.readiness.resolve((this.isReady = true)),
      blame: (blame) => void (this.lastWord ??= { blame }),
      stuck: (seconds) => this.kill(`waited ${seconds} s for a node`),
    } as MainCalls;
    this.line = new Line(port1, this.calls, (err) => log.error({ err }, "an engine thread was not served"));
    this.worker = new Worker(packageFile("dist/cli/engine.js"), {
      name: "engine",
      workerData: { settings, port: port2, pulse: this.pulse.memory } satisfies ThreadData,
      transferList: [port2],
      resourceLimits: {
        maxOldGenerationSizeMb: settings.engineHeapMb,
        // Messages live until their batch commits. With the usual 48 MB, more of them reach the old heap,
        // which is collected often because of its limit. Beside the default limit, this stays under 512 MB.
        maxYoungGenerationSizeMb: settings.engineHeapMb >= 384 ? 96 : 48,
        stackSizeMb: STACK_MB,
      },
    });
    this.worker.on("error", (error) => {
      const isFull = codeOf(error) === "ERR_WORKER_OUT_OF_MEMORY";
      this.ending ??= isFull
        ? { cause: `ran out of memory` }
        : { cause: "met an uncaught error, which is in the server's log", error };
    });
    this.worker.on("exit", (code) => this.finish(`was told to exit with code ${code}`));
  }

  get ended(): Promise<Ending> {
    return this.end.promise;
  }

  /** False if it ended first. */
  start(start: ThreadStart, hosting: Hosting): Promise<boolean> {
    Object.assign(this.calls, hosting);
    this.worker.postMessage(start, [start.bus.port]);
    return this.readiness.promise;
  }

  /** From when it is ready: loading modules has a time limit of its own. */
  watchPulse(): void {
    let { beats } = this.pulse;
    this.watch = setInterval(() => {
      this.silentMs = this.pulse.beats === beats ? this.silentMs + BEAT_MS : 0;
      beats = this.pulse.beats;
      const limitMs = this.isStopping ? SILENCE_SHOWN_MS : this.settings.engineStallSeconds * 1000;
      if (this.silentMs >= limitMs) this.kill(`was stuck for ${limitMs / 1000} s`);
    }, BEAT_MS);
    void this.ended.then(() => clearInterval(this.watch));
  }

  /** A thread that is busy for a moment is as well as it last was. */
  async health(): Promise<Findings> {
    this.asked ??= this.line
      .ask("health")
      .then((findings) => (this.findings = findings))
      .finally(() => (this.asked = undefined));
    await withDeadline(this.asked, HEALTH_WAIT_MS, () => new Error()).catch(() => undefined);
    if (this.silentMs < SILENCE_SHOWN_MS) return this.findings;
    const engine = `An engine thread has been stuck for ${Math.floor(this.silentMs / 1000)} s.`;
    return { ...this.findings, checks: { ...this.findings.checks, engine } };
  }

  /** False if it had to be cut off. */
  async stop(): Promise<boolean> {
    this.isStopping = true;
    const stopping = this.isReady ? this.line.ask("stop") : Promise.resolve();
    const isClean = await withDeadline(stopping, STOP_MS, () => new Error()).then(
      () => true,
      () => false,
    );
    this.lastWord ??= { blame: undefined };
    this.kill("was stopped");
    await this.ended;
    return isClean;
  }

  private kill(cause: string): void {
    if (this.ending) return;
    this.ending = { cause };
    // A thread inside a system call ends only when that returns, and Node would wait for it at the exit.
    const leave = (): boolean => process.kill(process.pid, "SIGKILL");
    const giveUp = setTimeout(() => {
      process.once("exit", leave);
      this.finish(cause);
    }, TERMINATE_MS);
    void this.worker.terminate().then(() => {
      clearTimeout(giveUp);
      process.off("exit", leave);
    });
  }

  private finish(cause: string): void {
    this.line.close();
    this.isReady = false;
    this.readiness.resolve(false);
    const marked = this.pulse.blame;
    this.end.resolve({
      ...(this.ending ??= { cause }),
      marked,
      blame: this.lastWord ? this.lastWord.blame : marked,
    });
  }
}
