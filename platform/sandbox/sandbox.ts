import { invalid } from "../../core/errors.js";
import { type Engine, Halt, loadEngine } from "./machine.js";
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

const LONGEST_COMPILE_HERE_MS = 50;

/** Compiles users' scripts. QuickJS is loaded by the first of them. */
export class Sandbox {
  private engine: Promise<Engine> | undefined;

  constructor(private readonly options: SandboxOptions = {}) {}

  /** For the thread that holds the connections. */
  async compileMovable(script: ScriptOptions): Promise<MovableScript> {
    const { timeoutMs, runAside } = this.options;
    return new MovableScript(await this.compile(script), { timeoutMs, ...script }, runAside);
  }

  /** For the same thread, and a script that will hardly be called. One that is slow to compile is checked aside. */
  async check(script: ScriptOptions): Promise<Script> {
    const { runAside } = this.options;
    try {
      return await this.compile(script, runAside && LONGEST_COMPILE_HERE_MS);
    } catch (error) {
      const { cause } = error as Error;
      if (!runAside || !(cause instanceof Halt && cause.reason === "time")) throw error;
      const { failure } = await runAside({ id: 0, script, wantsLines: false });
      if (failure !== undefined) throw invalid(failure);
      return this.compile(script, 0);
    }
  }

  async compile(script: ScriptOptions, compileMs?: number): Promise<Script> {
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
    return new Script(engine, program, limits, () => options.onPaused?.(pause), compileMs);
  }
}
