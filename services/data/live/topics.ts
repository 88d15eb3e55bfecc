import { defineTopic } from "../../../platform/bus.js";
import type { Change } from "./changes.js";

/** A process that has not renewed its subjects for this long is taken for dead. */
export const WATCH_LEASE_MS = 90_000;

/** A process starts or stops watching subjects. With `isWhole`, `added` is all that it watches. */
export const WATCHING = defineTopic<{
  watcher: string;
  added?: string[];
  removed?: string[];
  isWhole?: boolean;
}>("live.watching");

/** A process does not know what is watched, so some of its writes may have gone unpublished. */
export const ROLL_CALL = defineTopic("live.roll-call");

/** Each publisher numbers its events from 1, which shows a loss before any later point is passed on. */
export const CHANGED = defineTopic<{ publisher: string; sequence: number; changes: Change[] }>(
  "live.changed",
);
