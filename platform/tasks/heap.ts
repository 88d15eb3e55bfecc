import { getHeapStatistics } from "node:v8";
import { Task } from "./task.js";

const LOOK_EVERY_MS = 5000;
/** The share of its time that a quiet process is busy. */
const QUIET = 0.05;
const WORTH_TRIMMING_BYTES = 48 * 1024 * 1024;
/** Trimming stops the process for about 4 ms for each MB that is in use. */
const MOST_USED_BYTES = 256 * 1024 * 1024;

/**
 * A burst, or a fleet that connects at once, leaves the heap large and full of holes, and V8 can keep
 * it so for good. This compacts it once the process is quiet again.
 */
export function trimHeapWhenQuiet(): Task {
  let before = performance.eventLoopUtilization();
  let trimmedBytes = getHeapStatistics().total_physical_size;
  const run = async (): Promise<void> => {
    const { utilization } = performance.eventLoopUtilization(before);
    before = performance.eventLoopUtilization();
    const { total_physical_size: bytes, used_heap_size: used } = getHeapStatistics();
    if (utilization > QUIET || bytes < trimmedBytes + WORTH_TRIMMING_BYTES || used > MOST_USED_BYTES) return;
    trimmedBytes = Infinity;
    // A Node that was built without the inspector fails here, and is not asked again.
    await collectGarbage();
    trimmedBytes = getHeapStatistics().total_physical_size;
  };
  return new Task({ name: "Trimming the heap", everyMs: LOOK_EVERY_MS, run, isMinor: true });
}

/** The one way to ask for it that needs no flag. A session inside the process opens no port. */
async function collectGarbage(): Promise<void> {
  const { Session } = await import("node:inspector/promises");
  const session = new Session();
  session.connect();
  await session.post("HeapProfiler.collectGarbage").finally(() => setImmediate(() => session.disconnect()));
}
