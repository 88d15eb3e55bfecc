import type { Connection } from "../postgres/database.js";
import type { Delivery } from "./inbox.js";

/** Lets a handler put deliveries off. They come again, in order, ahead of all that their tenant sends later. */
export interface Turn {
  /** On the fast lane other tenants wait for this work. The slow lane has one tenant at a time. */
  readonly lane: "fast" | "slow";
  /** Whether the installation has more than one tenant. */
  readonly isShared: boolean;
  /** The handler adds what it has not processed: with a delivery, all later ones of its originator. */
  readonly left: Set<Delivery>;
  /** The handler adds the tenants that belong on the slow lane. */
  readonly slowTenants: Set<string>;
  /** True once the handler should throw rather than finish a long message. */
  isCutOff(): boolean;
}

export interface Work {
  deliveries: Delivery[];
  /** Queue entries that are not batches. */
  unreadable: string[];
  /** Deliveries that their tenant's backlog has no room for, to be kept as dead letters. */
  overflow?: Delivery[];
  /** Without it, every delivery must be processed. */
  turn?: Turn;
  /** It was waiting when this worker took over, and may be what ended the last one. */
  isInherited?: boolean;
  /** To call when what is left is mostly PostgreSQL's part. */
  onWriting: () => void;
}

/**
 * Does the work inside `transaction`. It must use the transaction every few seconds, or other
 * workers take this one for frozen.
 */
export type WorkHandler = (work: Work, transaction: Connection) => Promise<void>;
