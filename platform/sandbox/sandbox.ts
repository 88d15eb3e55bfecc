import { type Engine, loadEngine } from "./machine.js";
import { MovableScript, type RunAside } from "./movable.js";
import { buildProgram, type ScriptOptions } from "./program.js";
import { Script, type ScriptLimits } from "./script.js";

export { JsonText, MESSAGE_PARAMETERS, messageArguments, type ScriptLanguage } from "./arguments.js";
export type { ReturnedMessage } from "./results.js";
export type { Script, ScriptLimits, ScriptOptions };

export interface SandboxOptions extends Partial<ScriptLimits> {
  onPaused?: (pause: { name: string; pauseMs: number }) => void;
  /** Without it, a movable script stays in this thread. */
  runAside?: RunAside;
}

/** Compiles users' scripts. QuickJS is loaded by the first of them. */
export class Sandbox {
  private engine: Promise<Engine> | undefined;

  constructor(private readonly options: SandboxOptions = {}) {}

  /** For the thread that holds the connections. */
  async compileMovable(script: ScriptOptions): Promise<MovableScript> {
    const { timeoutMs, runAside } = this.options;
    return new MovableScript(await this.compile(script), { timeoutMs, ...script }, runAside);
  }

  async compile(script: ScriptOptions): Promise<Script> {
    const { options } = this;
    const limits: ScriptLimits = {
      timeoutMs: script.timeoutMs ?? options.timeoutMs ?? 500,
      memoryBytes: options.memoryBytes ?? 32 << 20,
      resultBytes: options.resultBytes ?? 4 << 20,
      timeoutsBeforePause: options.timeoutsBeforePause ?? 3,
      pauseMs: options.pauseMs ?? 60_000,
    };
    const program = buildProgram(script);
    const engine = await (this.engine ??= loadEngine());
    const pause = { name: script.name ?? "unnamed script", pauseMs: limits.pauseMs };
    return new Script(engine, program, limits, () => options.onPaused?.(pause));
  }
}
