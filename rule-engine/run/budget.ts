import { quoted } from "../../core/errors.js";
import { OverBudget } from "./interruptions.js";
import type { RunState } from "./frames.js";
import { dataSize } from "./size.js";
import type { Step } from "./step.js";

/** What a worker asks of the runs of its batch. */
export interface Pace {
  readonly maxBytes: number;
  /** The longest that a script or an expression may take before its message is moved to the slow lane. */
  readonly callMs: number;
  /** How many messages the running one stands for in its nodes' times. With 0 it is not timed. */
  readonly timingWeight: number;
  /** Gives the cause if the run is over its time, and throws if it should go on elsewhere. */
  checkRun(): string | undefined;
  /** A row costs its own time at the flush. Readings and attributes are folded, and cost little. */
  wrote(bytes: number, isRow?: boolean): void;
}

/** For runs that nobody waits behind, as in `rules test`. */
export const unhurried = (maxBytes: number): Pace => ({
  maxBytes,
  callMs: Infinity,
  timingWeight: 0,
  checkRun: () => undefined,
  wrote() {},
});

/** Tracing stops here rather than end a run that would pass without it. */
const MOST_TRACED_BYTES = 8 * 1024 * 1024;

/** Counts the bytes that one run holds and writes, and ends the run when they or its time are too much. */
export class RunBudget {
  private written = 0;
  private traced = 0;
  private gathered = 0;
  private gatheredByFrame: Map<number, number> | undefined;

  constructor(
    private readonly pace: Pace,
    private readonly run: { readonly state: RunState | undefined },
  ) {}

  get hasRoomForTrace(): boolean {
    return this.traced < MOST_TRACED_BYTES;
  }

  trace(bytes: number): void {
    this.traced += bytes;
    this.pace.wrote(bytes);
  }

  /** For what stays until the batch ends: values, events, calls, delays, dead letters and reports. */
  write(step: Step, bytes: number): void {
    this.written += bytes;
    this.pace.wrote(bytes, step.node.writes !== dataSize);
    this.check(step, step.held.bytes);
  }

  /** For a branch's end, which its frame keeps until it closes. */
  gather(step: Step, frameId: number, bytes: number): void {
    const byFrame = (this.gatheredByFrame ??= new Map<number, number>());
    byFrame.set(frameId, (byFrame.get(frameId) ?? 0) + bytes);
    this.gathered += bytes;
    this.check(step, step.held.bytes);
  }

  close(frameId: number): void {
    this.gathered -= this.gatheredByFrame?.get(frameId) ?? 0;
    this.gatheredByFrame?.delete(frameId);
  }

  check(step: Step, heldBytes: number): void {
    const { maxBytes } = this.pace;
    if (heldBytes + this.written + this.gathered > maxBytes)
      this.refuse(
        step,
        `had grown to over ${maxBytes} bytes of copies, calls and writes (TIDEGATE_RUN_MAX_BYTES)`,
      );
  }

  checkTime(step: Step): void {
    const cause = this.pace.checkRun();
    if (cause) this.refuse(step, cause);
  }

  private refuse({ node }: Step, cause: string): never {
    throw new OverBudget(
      `At node ${quoted(node.id)} of chain ${quoted(node.chain.id)}, the message ${cause}. What it did since it was last stored is undone.`,
      { ...node.place, nodeType: node.type },
      this.run.state?.waiter,
    );
  }
}
