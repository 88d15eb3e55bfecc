import { GatewayError } from "../../core/errors.js";
import { defineTopic } from "../bus.js";

/** The count and the hash are part of the stored format. */
export const PARTITION_COUNT = 16;

export const ALL_PARTITIONS = Array.from({ length: PARTITION_COUNT }, (_, partition) => partition);

/** 32-bit FNV-1a of the id's text, folded to its top bits, which mix best. */
export function partitionOf(entityId: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < entityId.length; at++) hash = Math.imul(hash ^ entityId.charCodeAt(at), 0x01000193);
  return hash >>> 28;
}

/** One batch of one partition. */
export interface Entry {
  partition: number;
  body: string;
}

export interface StoredEntry extends Entry {
  ref: string;
}

export const MOST_ENTRIES_PER_READ = 200;

/** Durable storage for batches. Both implementations pass queue.test.ts. */
export interface Queue {
  /** Never rejects: gives, for each entry, nothing once it is durable, or why it may not be. */
  append(entries: Entry[]): Promise<(Error | undefined)[]>;
  /**
   * Each partition's oldest entries, in order: at least one, and no more once `bytesEach` is reached.
   * It passes over `seen`, the last read's entries, whether or not they have been removed yet.
   */
  read(partitions: number[], bytesEach: number, seen?: StoredEntry[]): Promise<StoredEntry[]>;
  remove(entries: StoredEntry[]): Promise<void>;
  /** Bytes that wait, in all partitions. */
  size(): Promise<number>;
  close(): Promise<void>;
}

export const QUEUE_APPENDED = defineTopic("queue.appended");

export const queueFull = (): GatewayError =>
  new GatewayError("unavailable", {
    problem: "The queue is full: messages arrive faster than they are processed.",
    fix: "Try again shortly.",
  });
