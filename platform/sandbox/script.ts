import { GatewayError, invalid } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import { callLimit, hitCallLimit } from "../../core/pacing/call-limit.js";
import { encodeArgument } from "./arguments.js";
import { Host } from "./host/host.js";
import { type Engine, Halt, Machine } from "./machine.js";
import type { Call, Program } from "./program.js";
import { readMessages, type ReturnedMessage, storableJson } from "./results.js";

export interface ScriptLimits {
  timeoutMs: number;
  /** At least 10 MiB are always there. */
  memoryBytes: number;
  resultBytes: number;
  /** This many timeouts within about `pauseMs` pause a script for `pauseMs`. */
  timeoutsBeforePause: number;
  pauseMs: number;
}

const COMPILE_TIMEOUT_MS = 2000;

const overLimit = (problem: string): GatewayError => new GatewayError("over_limit", { problem });
const tooDeep = (): GatewayError => overLimit("The script overflowed its stack: it recurses too deeply.");

interface Running {
  machine: Machine;
  entryFor: number;
  /** By plan. Each takes some of the machine's memory, which bounds them. */
  entries: Map<string, number>;
  hasRun: boolean;
}

function perform({ machine, entryFor, entries }: Running, { plan, args }: Call, timeoutMs: number): string {
  let entry = entries.get(plan);
  if (entry === undefined) entries.set(plan, (entry = machine.invoke(entryFor, [plan], timeoutMs)));
  return machine.call(entry, args, timeoutMs);
}

/** A compiled script. Calls are synchronous, and every failure is a GatewayError. */
export class Script {
  private readonly host = new Host();
  private running: Running | undefined;
  private recentTimeouts: number[] = [];
  private pausedUntil = 0;
  private disposed = false;

  constructor(
    private readonly engine: Engine,
    private readonly program: Program,
    private readonly limits: ScriptLimits,
    private readonly onPaused: () => void,
    /** With 0, it is known to compile, and its first call does that. */
    compileMs = COMPILE_TIMEOUT_MS,
  ) {
    try {
      if (compileMs > 0) this.start(compileMs);
    } catch (error) {
      throw new GatewayError("invalid", { problem: this.explain(error).message, cause: error });
    }
  }

  /** Arguments are JSON values, `JsonText` or bytes. What the script writes to `console` is added to `lines`. */
  call(args: readonly unknown[], lines?: string[]): JsonValue | undefined {
    const reply = this.run("V", args, lines);
    if (reply === "true" || reply === "false") return reply === "true";
    return reply === "" ? undefined : parseJson(reply);
  }

  /** The result as JSON text. */
  callForJson(args: readonly unknown[], lines?: string[]): string | undefined {
    return storableJson(this.run("V", args, lines)) || undefined;
  }

  /** For a script that returns `{msg, metadata, msgType, dataType}` or an array of them. The caller keeps what is left out. */
  callForMessages(args: readonly unknown[], lines?: string[]): ReturnedMessage[] {
    return readMessages(this.run("M", args, lines));
  }

  dispose(): void {
    this.disposed = true;
    this.running = undefined;
  }

  private start(compileMs = COMPILE_TIMEOUT_MS): Running {
    const machine = new Machine(this.engine, this.limits, (request) => this.host.answer(request));
    const running: Running = {
      machine,
      entryFor: machine.load(this.program.runtime),
      entries: new Map(),
      hasRun: false,
    };
    const reply = perform(running, this.program.compileCall, compileMs);
    if (reply) throw this.thrown("The script does not compile", reply, true);
    return (this.running = running);
  }

  private run(action: "V" | "M", args: readonly unknown[], lines: string[] | undefined): string {
    this.checkAvailable();
    this.host.begin(lines);
    const { language } = this.program;
    const usesParameter = action === "M" ? this.program.changesParameter : this.program.usesParameter;
    const call: Call = { plan: action, args: [] };
    for (let i = 0, last = usesParameter.lastIndexOf(true); i <= last; i++) {
      const [kind, text] = encodeArgument(usesParameter[i] ? args[i] : undefined, language);
      call.plan += kind;
      call.args.push(text);
    }
    const reply = this.execute(call);
    if (reply.startsWith("!")) throw this.thrown("The script failed", reply, false);
    return reply;
  }

  private execute(call: Call): string {
    const hadRun = this.running?.hasRun;
    try {
      const running = this.running ?? this.start();
      running.hasRun = true;
      return perform(running, call, Math.min(this.limits.timeoutMs, callLimit.ms));
    } catch (error) {
      this.running = undefined;
      const reason = error instanceof Halt ? error.reason : undefined;
      // The garbage of earlier calls must not fail this one.
      if (reason === "memory" && hadRun) return this.execute(call);
      if (reason === "time" && callLimit.ms < this.limits.timeoutMs) hitCallLimit();
      if (reason === "time") this.countTimeout();
      throw this.explain(error);
    }
  }

  private checkAvailable(): void {
    if (this.disposed) throw new GatewayError("unavailable", { problem: "The script was unloaded." });
    const leftMs = this.pausedUntil && this.pausedUntil - performance.now();
    if (leftMs <= 0) return;
    throw new GatewayError("unavailable", {
      problem: `The script is paused for ${Math.ceil(leftMs / 1000)} s more, because it keeps timing out.`,
      fix: "Look for an endless loop in it.",
    });
  }

  private countTimeout(): void {
    const now = performance.now();
    const { pauseMs, timeoutsBeforePause, timeoutMs } = this.limits;
    const windowMs = pauseMs + timeoutMs * timeoutsBeforePause;
    this.recentTimeouts = [...this.recentTimeouts.filter((at) => now - at < windowMs), now];
    if (this.recentTimeouts.length < timeoutsBeforePause) return;
    this.recentTimeouts = [];
    this.pausedUntil = now + pauseMs;
    this.onPaused();
  }

  private explain(error: unknown): GatewayError {
    if (error instanceof GatewayError) return error;
    if (error instanceof RangeError && error.message.includes("call stack")) return tooDeep();
    const { timeoutMs, memoryBytes, resultBytes } = this.limits;
    switch (error instanceof Halt && error.reason) {
      case "time":
        return new GatewayError("timeout", {
          problem: `The script ran past its time limit of ${timeoutMs} ms.`,
        });
      case "memory":
        return overLimit(`The script ran out of memory: its limit is ${memoryBytes >> 20} MiB.`);
      case "size":
        return overLimit(`The script's result is over the limit of ${resultBytes} bytes.`);
      default:
        return new GatewayError("invalid", {
          problem: "The script stopped its interpreter, or threw a value that cannot be shown.",
          cause: error,
        });
    }
  }

  private thrown(what: string, reply: string, withColumn: boolean): GatewayError {
    const [text, stack] = JSON.parse(reply.slice(1)) as [string | null, string];
    if (text?.endsWith("Error: stack overflow")) return tooDeep();
    if (/^InternalError: (out of memory|string too long)/.test(text ?? ""))
      return this.explain(new Halt("memory"));
    const [, line, column] = /<input>:(\d+):(\d+)/.exec(stack) ?? [];
    if (!line) return invalid(`${what}: ${text}`);
    // The first line is the function's head.
    const sourceLine = Math.min(Math.max(Number(line) - 1, 1), this.program.lineCount);
    return invalid(`${what} at line ${sourceLine}${withColumn ? `, column ${column}` : ""}: ${text}`);
  }
}
