import type { MessageFields } from "../../../core/message.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";
import type { Hold } from "../../fleet/devices/held-messages.js";

export interface Place {
  chainId: string;
  nodeId: string;
}

/** How a node that waited lets its message go on. `metadata` is added to the message's own. */
export interface Answer extends Partial<Pick<MessageFields, "data" | "dataType" | "metadata">> {
  relation: string;
}

/** Where a stored message goes on. Without a chain it starts at its root; without a node, at the first. Stored format. */
export interface Resume extends Partial<Place> {
  /** The message is already in the node, and waits there. */
  wait?: { runId?: string; frame: number; hops: number; since: number };
  /** What ends the wait. Without it, the node's `awake` decides. */
  answer?: Answer;
  /** The time for a join or a group is up. */
  expiry?: { runId: string; frame: number };
  /** A node's timer, which counts for one version of its chain. No other tick follows one that `isLast`. */
  tick?: { chain: string; version: number; count: number; isLast?: boolean };
  waiter?: Waiter;
  hold?: Hold;
  /** It holds values that were over the limit on keys, and goes to storage without a chain. */
  isSurplus?: true;
}

export interface Waiter {
  id: string;
  wantsPath: boolean;
}

/** A message that waits in a node, as plain JSON. */
export interface Continuation extends StoredDelivery {
  resume: Resume;
}

/** Add the result to the inbox, once, and the message goes on. */
export const answered = ({ message, resume }: Continuation, answer: Answer): Continuation => ({
  message,
  resume: { ...resume, answer },
});

export const failure = (errorMsg: string, metadata?: MessageFields["metadata"]): Answer => ({
  relation: "Failure",
  metadata: { ...metadata, errorMsg },
});

export const timerTag = (chainUuid: string): string => `timers/${chainUuid}`;

/** Starts the keys of all that a chain's nodes remember. */
export const statePrefix = (chainUuid: string): string => `chain/${chainUuid}/`;

/** The node that a lane, a tag or a key of state belongs to. Empty if it is no node's. */
export const nodeIdOf = (key: string): string =>
  JSON.parse(/^chain\/[^/]+\/node\/("(?:[^"\\]|\\.)*")/.exec(key)?.[1] ?? '""') as string;
