import type { BranchEnd } from "../../core/contracts/rules.js";
import type { MessageFields } from "../../core/message.js";
import type { Place, Waiter } from "../../services/rules/chains/resume.js";
import type { ChainSet } from "../chain.js";
import { sizeOf } from "./size.js";

/** The parent of what belongs to no frame. */
export const TOP = 0;

/** A node that a message has entered and not yet left. Stored format. */
export interface Frame extends Place {
  id: number;
  /** The frame whose branch it is on. */
  parent: number;
  /** It waits for an answer, for its branches (`each` or `all` at once), or for the branches beside it. */
  kind: "wait" | "each" | "all" | "join";
  hops: number;
  since: number;
  /** As it entered. A waiting one travels in its continuation instead. */
  message?: MessageFields;
  ends: BranchEnd[];
  state?: unknown;
  isAlone?: boolean | undefined;
  /** Its branches run whole chains, in which an `end` node decides what counts as an end. */
  isWholeChain?: boolean;
  /** Cleared once its timer is stored. */
  timeoutMs?: number | undefined;
  /** It has left on Failure, and only takes in the branches that are late. */
  isExpired?: boolean;
}

/** What the branches of one message share. It is stored while one of them waits. Stored format. */
export interface RunState {
  lastFrame: number;
  /** By id, so a frame comes after its parent. */
  frames: Record<number, Frame>;
  /** By chain id and node id, for nodes whose output is remembered. */
  outputs: Record<string, MessageFields>;
  waiter?: Waiter | undefined;
}

export const outputKey = (chainId: string, nodeId: string): string => JSON.stringify([chainId, nodeId]);

/** Of the open frames, once they are stored and their messages share nothing. */
export function storedSize({ frames }: RunState): number {
  let bytes = 0;
  for (const { message, ends } of Object.values(frames)) {
    if (message) bytes += sizeOf(message);
    for (const end of ends) bytes += sizeOf(end.message);
  }
  return bytes;
}

/** A frame, if it is still open, and all that are open inside it. */
export function framesWithin({ frames, lastFrame }: RunState, outer: number): Frame[] {
  const inside = new Map<number, Frame>();
  for (let id = outer; id <= lastFrame; id++) {
    const frame = frames[id];
    if (frame && (id === outer || inside.has(frame.parent))) inside.set(id, frame);
  }
  return [...inside.values()];
}

/** The oldest of `frames` that no branch can reach any more. Ask only when no step is left to take in them. */
export function finishedFrame(frames: Frame[], chains: ChainSet): Frame | undefined {
  const parents = new Set(frames.map(({ parent }) => parent));
  const mayReach = (other: Frame, join: Frame): boolean => {
    if (other === join || other.parent !== join.parent || other.isExpired) return false;
    const [from, to] = [chains.node(other), chains.node(join)];
    // Two joins on one cycle would wait for each other.
    return from.leadsTo(to) && !(other.kind === "join" && to.leadsTo(from));
  };
  return frames.find((frame) =>
    frame.kind === "join"
      ? !frames.some((other) => mayReach(other, frame))
      : frame.kind !== "wait" && !parents.has(frame.id),
  );
}
