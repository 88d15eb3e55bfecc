import { callLimit } from "../../core/pacing/call-limit.js";
import type { Batch } from "../batch.js";
import type { ChainNode } from "../chain.js";
import type { Outcome } from "../node.js";
import type { Pace } from "./budget.js";
import type { Hook } from "./hooks.js";
import { TooSlow } from "./interruptions.js";
import type { Step } from "./step.js";

/** What a node does for a message that is in it already. */
export type Work = () => Outcome | Promise<Outcome>;

export interface Calling {
  batch: Batch;
  hooks: Hook[];
  pace: Pace;
  times?: { add(node: ChainNode, ms: number, weight: number): void };
}

/** Runs a node's own code, and times it if the message is a sample. The built-in chain has no version, and is not timed. */
export function callNode(step: Step, work: Work | undefined, calling: Calling): Outcome | Promise<Outcome> {
  const { times, pace } = calling;
  const weight = pace.timingWeight;
  if (weight === 0 || !times || step.node.chain.facts.version === undefined)
    return limited(step, work, calling);
  const startedAt = performance.now();
  const record = (): void => times.add(step.node, performance.now() - startedAt, weight);
  try {
    const outcome = limited(step, work, calling);
    if (outcome instanceof Promise) return outcome.finally(record);
    record();
    return outcome;
  } catch (error) {
    if (!(error instanceof TooSlow)) record();
    throw error;
  }
}

function limited(step: Step, work: Work | undefined, calling: Calling): Outcome | Promise<Outcome> {
  let outcome: Outcome | Promise<Outcome> = [];
  callLimit.ms = calling.pace.callMs;
  try {
    outcome = work ? work() : enter(step, calling, 0);
  } catch (error) {
    if (!callLimit.wasHit) throw error;
  } finally {
    callLimit.ms = Infinity;
  }
  if (!callLimit.wasHit) return outcome;
  callLimit.wasHit = false;
  if (!(outcome instanceof Promise)) throw new TooSlow();
  // The node must be done with the transaction before that is taken back.
  return Promise.allSettled([outcome]).then(() => Promise.reject(new TooSlow()));
}

function enter(step: Step, calling: Calling, from: number): Outcome | Promise<Outcome> {
  const { hooks, batch } = calling;
  for (let at = from; at < hooks.length; at++) {
    const hook = hooks[at]!;
    hook.before?.(step);
    if (hook.around) return hook.around(step, () => enter(step, calling, at + 1));
  }
  return step.node.behaviour.handle(step.message, batch, step);
}
