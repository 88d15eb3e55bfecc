import { MOST_PARALLEL_CALLS } from "../../services/rules/chains/outbox.js";
import type { Call, CallSet } from "./call-set.js";

const READ_AHEAD_BYTES = 2 * 2 ** 20;
/** For a lane whose calls are so large that it could not otherwise make them side by side. */
const MOST_BYTES = 16 * 2 ** 20;
/** Times the calls that began between the last two loads. So a lane that hangs holds little. */
const READ_AHEAD_FACTOR = 4;

/** How much more a lane would load. */
export interface Appetite {
  lane: Lane;
  calls: number;
  sets: number;
  bytes: number;
  /** It could start a call, and has none. */
  isStarved: boolean;
}

/** The loaded calls of one node, and which of them is next. */
export class Lane {
  readonly sets = new Map<number, CallSet>();
  /** Whether the outbox may hold sets of it that are not loaded. */
  hasMore = true;
  /** It was cancelled, or its lock is lost. What its last attempts bring is dropped. */
  isClosed = false;
  bytes = 0;
  underWay = 0;
  /** Calls that have begun and have no answer. One between attempts keeps its place. */
  private begun = 0;
  private begunLately = 0;
  private parallel = MOST_PARALLEL_CALLS;
  private callsPerSet = 1;
  private readonly ready: Call[] = [];
  private readonly due: Call[] = [];
  /** By order key: the calls that wait for one that is ready or has begun. */
  private readonly behind = new Map<string, Call[]>();
  private readonly resting = new Map<Call, NodeJS.Timeout>();

  constructor(
    readonly name: string,
    readonly tenantId: string,
  ) {}

  add(set: CallSet): void {
    this.sets.set(set.id, set);
    this.bytes += set.bytes;
    this.parallel = set.policy.parallel;
    this.callsPerSet = set.calls.length;
    for (const call of set.calls) {
      if (call.isAnswered) continue;
      const earlier = call.orderKey ? this.behind.get(call.orderKey) : undefined;
      if (call.orderKey && !earlier) this.behind.set(call.orderKey, []);
      (earlier ?? this.ready).push(call);
    }
  }

  remove(set: CallSet): void {
    this.sets.delete(set.id);
    this.bytes -= set.bytes;
  }

  /** Ask once for each load. */
  appetite(): Appetite {
    const calls = 2 * this.parallel + READ_AHEAD_FACTOR * this.begunLately - this.ready.length;
    const isStarved = this.ready.length === 0 && this.begun < this.parallel;
    const needsLargeRoom = isStarved && this.sets.size < this.parallel;
    const bytes = (needsLargeRoom ? MOST_BYTES : READ_AHEAD_BYTES) - this.bytes;
    this.begunLately = 0;
    return { lane: this, calls, sets: Math.ceil(calls / this.callsPerSet) + 1, bytes, isStarved };
  }

  get hasNext(): boolean {
    return this.due.length > 0 || this.begun < (this.ready[0]?.set.policy.parallel ?? 0);
  }

  next(): Call {
    if (this.due.length > 0) return this.due.shift()!;
    this.begun++;
    this.begunLately++;
    return this.ready.shift()!;
  }

  /** Puts a call that has begun aside for a time. */
  rest(call: Call, forMs: number, onDue: () => void): void {
    const timer = setTimeout(() => {
      this.resting.delete(call);
      this.due.push(call);
      onDue();
    }, forMs);
    this.resting.set(call, timer);
  }

  finish(call: Call): void {
    call.isAnswered = true;
    call.set.waiting--;
    this.begun--;
    if (!call.orderKey) return;
    const following = this.behind.get(call.orderKey)!.shift();
    if (following) this.ready.push(following);
    else this.behind.delete(call.orderKey);
  }

  close(): void {
    this.isClosed = true;
    for (const timer of this.resting.values()) clearTimeout(timer);
    for (const calls of [this.ready, this.due]) calls.length = 0;
    for (const map of [this.sets, this.behind, this.resting]) map.clear();
    this.bytes = 0;
  }
}
