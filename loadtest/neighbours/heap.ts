import { readFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { packageFile } from "../../platform/package.js";

export const HEAP_LIMIT_MB = 512;

/** Holds each thread of a server to the limit, and has it note its heap in `log`. */
export const meteredHeap = (log: string): Record<string, string> => ({
  NODE_OPTIONS: `--max-old-space-size=${HEAP_LIMIT_MB} --import=${pathToFileURL(packageFile("dist/loadtest/programs/heap-meter.js")).href}`,
  HEAP_LOG: log,
});

/** The most that all threads held together since `from`, garbage included. */
export async function peakHeapBytes(log: string, from: number): Promise<number> {
  const lines = (await readFile(log, "utf8")).split("\n").slice(0, -1);
  const samples = lines.map((line) => line.split(" ").map(Number) as [number, number, number]);
  const lastHeard = new Map(samples.map(([at, thread]) => [thread, at]));
  const held = new Map<number, number>();
  let peak = 0;
  for (const [at, thread, bytes] of samples) {
    held.set(thread, bytes);
    const living = [...held].filter(([other]) => lastHeard.get(other)! >= at);
    if (at >= from)
      peak = Math.max(
        peak,
        living.reduce((sum, [, each]) => sum + each, 0),
      );
  }
  return peak || NaN;
}
