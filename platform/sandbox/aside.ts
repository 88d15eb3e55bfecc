import { MessageChannel, Worker } from "node:worker_threads";
import type { Logger } from "../observability/log.js";
import { packageFile } from "../package.js";
import { Line, STACK_MB } from "../threads/line.js";
import type { AsideCall, AsideReply } from "./movable.js";
import type { SandboxOptions } from "./sandbox.js";

export interface AsideCalls {
  call(call: AsideCall): Promise<AsideReply>;
}

export interface AsideHost {
  paused: NonNullable<SandboxOptions["onPaused"]>;
}

/** Longer than a script's pause, which the thread remembers. */
const IDLE_MS = 90_000;
const HEAP_MB = 128;

/** A thread for scripts that are too slow for the one that holds the connections. It lives only while it is used. */
export class ScriptThread {
  private running: { line: Line<AsideCalls, AsideHost>; idle: NodeJS.Timeout } | undefined;

  constructor(
    private readonly host: AsideHost,
    private readonly log: Logger,
  ) {}

  call(call: AsideCall): Promise<AsideReply> {
    const { line, idle } = (this.running ??= this.start());
    idle.refresh();
    return line.ask("call", call).finally(() => idle.refresh());
  }

  private start(): NonNullable<ScriptThread["running"]> {
    const { port1, port2 } = new MessageChannel();
    const report = (err: unknown): void => this.log.error({ err }, "the thread for slow converters failed");
    const line = new Line<AsideCalls, AsideHost>(port1, this.host, report);
    const worker = new Worker(packageFile("dist/cli/scripts.js"), {
      name: "scripts",
      workerData: port2,
      transferList: [port2],
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MB, stackSizeMb: STACK_MB },
    });
    const end = (): void => {
      if (this.running?.line === line) this.running = undefined;
      line.close();
      void worker.terminate();
    };
    worker.on("error", report).on("exit", end);
    return { line, idle: setTimeout(end, IDLE_MS) };
  }
}
