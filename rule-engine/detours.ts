import type { Message } from "../core/message.js";
import type { Continuation } from "../services/rules/chains/resume.js";
import type { Batch } from "./batch.js";
import type { Link, Output } from "./node.js";

/**
 * The message waits in the node, beyond this batch. `park` must store the continuation in the batch's
 * transaction, and something must later add it, or `answered(continuation, …)`, to the inbox once.
 */
export class Wait {
  constructor(
    readonly park: (continuation: Continuation, batch: Batch) => void,
    /** About how much `park` stores beside the continuation. */
    readonly bytes = 0,
  ) {}
}

export const waitUntil = (dueAt: number, tag?: string): Wait =>
  new Wait((continuation, batch) => batch.store.schedule({ ...continuation, dueAt: Math.round(dueAt), tag }));

export interface DescentPlan {
  /** `"root"` is the chain where a new message of that originator would start. */
  branches: { to: Link | "root"; message: Message }[];
  /** Where `"root"` leads if the originator's profile names no other chain than the root. */
  inPlaceOfRoot?: Link | undefined;
  /** Runs each target without following its edges. */
  isAlone?: boolean;
  /** Hands each end back as it comes, instead of all of them when the last branch has ended. */
  isEachEnd?: boolean;
  /** Plain JSON, handed back with the ends. */
  state?: unknown;
  /** About how large `state` is. */
  stateBytes?: number | undefined;
  timeoutMs?: number;
  /** Leaves the node at once, without waiting for the branches. */
  meanwhile?: Output;
}

/** Runs other nodes or chains, and comes back to this node's `returned`. */
export class Descent {
  constructor(readonly plan: DescentPlan) {}
}

/** Holds the branch until no other branch of the message can still arrive, then calls `returned`. */
export class Meeting {
  constructor(readonly timeoutMs: number) {}
}

export type Detour = Wait | Descent | Meeting;
