// Node loads it into each thread of a server. It appends "time thread bytes" to the file in HEAP_LOG.
import { appendFileSync } from "node:fs";
import { GCProfiler, getHeapStatistics } from "node:v8";
import { threadId } from "node:worker_threads";

const EVERY_MS = 200;

// A busy thread runs no timer, but its collections tell how large the heap was meanwhile.
let profiler = new GCProfiler();
profiler.start();

setInterval(() => {
  const collected = profiler.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize);
  (profiler = new GCProfiler()).start();
  const bytes = Math.max(getHeapStatistics().used_heap_size, ...collected);
  appendFileSync(process.env.HEAP_LOG!, `${Date.now()} ${threadId} ${bytes}\n`);
}, EVERY_MS).unref();
