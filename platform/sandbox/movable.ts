import { messageOf } from "../../core/errors.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import { callLimit } from "../../core/pacing/call-limit.js";
import type { ScriptOptions } from "./program.js";
import type { Script } from "./script.js";

export interface AsideCall {
  id: number;
  script: ScriptOptions;
  /** Without them it is only compiled, and not kept. */
  args?: unknown[];
  wantsLines: boolean;
}

export interface AsideReply {
  json?: string | undefined;
  failure?: string;
  lines: string[] | undefined;
  tookMs: number;
}

export type RunAside = (call: AsideCall) => Promise<AsideReply>;

/** What the script returned, or why it failed. */
export type CallResult = { value?: JsonValue | undefined; failure?: string };

/** A call that takes longer is cut off, and made again in the other thread. */
const LONGEST_HERE_MS = 25;
const QUICK_MS = 3;
/** In a row. One slow call can be the garbage collector's doing. */
const SLOW_CALLS_TO_MOVE = 3;
const QUICK_CALLS_TO_RETURN = 100;

let lastId = 0;

/** A script that runs in this thread while it is quick, and in another while it would hold up connections. */
export class MovableScript {
  private readonly id = ++lastId;
  private isAside = false;
  /** Calls in a row that speak for the other place. */
  private misplaced = 0;

  constructor(
    private readonly here: Script,
    private readonly options: ScriptOptions,
    private readonly runAside: RunAside | undefined,
  ) {}

  /** Arguments are plain JSON or bytes. It rejects only for a fault of the server's own. */
  async call(args: unknown[], lines?: string[]): Promise<CallResult> {
    const result = this.isAside ? undefined : this.callHere(args, lines);
    if (result) return result;
    const reply = await this.runAside!({ id: this.id, script: this.options, args, wantsLines: !!lines });
    lines?.push(...(reply.lines ?? []));
    this.note(reply.tookMs);
    return { value: reply.json === undefined ? undefined : parseJson(reply.json), failure: reply.failure };
  }

  /** Nothing if it was cut off. */
  private callHere(args: unknown[], lines: string[] | undefined): CallResult | undefined {
    const [startedAt, linesBefore] = [performance.now(), lines?.length ?? 0];
    if (this.runAside) callLimit.ms = LONGEST_HERE_MS;
    try {
      return { value: this.here.call(args, lines) };
    } catch (error) {
      if (!callLimit.wasHit) return { failure: messageOf(error) };
      lines?.splice(linesBefore);
      this.misplaced = Infinity;
      return undefined;
    } finally {
      [callLimit.ms, callLimit.wasHit] = [Infinity, false];
      if (this.runAside) this.note(performance.now() - startedAt);
    }
  }

  private note(tookMs: number): void {
    this.misplaced = tookMs < QUICK_MS === this.isAside ? this.misplaced + 1 : 0;
    if (this.misplaced < (this.isAside ? QUICK_CALLS_TO_RETURN : SLOW_CALLS_TO_MOVE)) return;
    [this.isAside, this.misplaced] = [!this.isAside, 0];
  }
}
