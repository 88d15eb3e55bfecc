import { randomUUID } from "node:crypto";
import type { Resume } from "../../services/rules/chains/resume.js";
import type { Wait } from "../detours.js";
import { type Frame, type RunState, TOP } from "./frames.js";
import type { RunView, Step } from "./step.js";

export interface Parked {
  step: Step;
  frame: Frame;
  wait: Wait;
}

/** Longer than any delay. It clears up after a continuation that was discarded as a dead letter. */
const STATE_LIFE_MS = 400 * 86_400_000;

export const runKey = (id: string): string => `run/${id}`;

/** Ends a run's turn: stores what its waiting branches will need, and tells its waiter how far it is. */
export function storeRun(
  { batch, chains, report }: RunView,
  state: RunState,
  { id, tenantId, parked }: { id: string | undefined; tenantId: string; parked: Parked[] },
): void {
  const frames = Object.values(state.frames);
  // Most waiting branches have nothing to do with each other, and need only their continuation.
  const isShared =
    id !== undefined ||
    state.waiter !== undefined ||
    Object.keys(state.outputs).length > 0 ||
    frames.some(
      (frame) => frame.kind !== "wait" || frame.parent !== TOP || chains.node(frame).chain.types.has("join"),
    );
  const runId = isShared && frames.length > 0 ? (id ?? randomUUID()) : undefined;

  for (const { step, frame, wait } of parked) {
    const resume: Resume = {
      ...step.node.place,
      wait: { runId, frame: frame.id, hops: frame.hops, since: frame.since },
    };
    wait.park({ message: step.message, resume }, batch);
  }
  if (report && state.waiter)
    batch.store.report(state.waiter.id, { ...report, isComplete: frames.length === 0 });
  if (!runId) return id === undefined ? undefined : batch.store.state.delete(tenantId, runKey(id));

  const { store } = batch;
  for (const frame of frames) {
    if (!frame.timeoutMs || !frame.message) continue;
    const resume: Resume = {
      chainId: frame.chainId,
      nodeId: frame.nodeId,
      expiry: { runId, frame: frame.id },
    };
    store.schedule({ message: frame.message, resume, dueAt: Math.round(store.now() + frame.timeoutMs) });
    frame.timeoutMs = undefined;
  }
  store.state.set(tenantId, runKey(runId), state, store.now() + STATE_LIFE_MS);
}
