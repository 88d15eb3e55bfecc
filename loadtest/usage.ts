import { readdirSync, readFileSync } from "node:fs";

const MICROSECONDS_PER_TICK = 10_000;
const SAMPLE_EVERY_MS = 1000;

/** A process may end between two reads, and only Linux has /proc. */
function read(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch {
    return "";
  }
}

/** The fields after the command's name, which may hold blanks. */
const statOf = (pid: number): string[] => read(`/proc/${pid}/stat`).split(") ").at(-1)!.split(" ");

function withDescendants(roots: number[]): number[] {
  if (process.platform !== "linux") return [];
  const all = readdirSync("/proc").map(Number).filter(Boolean);
  const parents = all.map((pid) => Number(statOf(pid)[1]));
  const found = [...roots];
  for (const parent of found) found.push(...all.filter((_, at) => parents[at] === parent));
  return found;
}

/** Summed over these processes and their descendants. NaN where it cannot be read. */
function total(roots: number[], of: (pid: number) => number): number {
  return withDescendants(roots).reduce((sum, pid) => sum + (of(pid) || 0), 0) || NaN;
}

/** User and system time, with that of children that have ended. */
const cpuOf = (pid: number): number =>
  statOf(pid)
    .slice(11, 15)
    .reduce((sum, ticks) => sum + Number(ticks) * MICROSECONDS_PER_TICK, 0);

/** PSS, in which a page that PostgreSQL's processes share counts once. */
export const memoryBytes = (roots: number[]): number =>
  total(roots, (pid) => 1024 * Number(/^Pss:\s+(\d+)/m.exec(read(`/proc/${pid}/smaps_rollup`))?.[1]));

/** Resident, of one process without its descendants. Far cheaper to read than PSS. */
export const ownMemoryBytes = (pid: number): number =>
  1024 * Number(/^VmRSS:\s+(\d+)/m.exec(read(`/proc/${pid}/status`))?.[1]);

export interface Usage {
  seconds: number;
  cpuMicroseconds: number;
  /** The part of the first process: in Tidegate, all but PostgreSQL and Redis. */
  ownCpuMicroseconds: number;
  /** Once a second, and at the end. */
  memoryBytes: number[];
}

export async function usageDuring(roots: number[], work: () => Promise<unknown>): Promise<Usage> {
  const samples: number[] = [];
  const ownCpu = (): number => cpuOf(roots[0] ?? 0) || NaN;
  const [cpuBefore, ownBefore] = [total(roots, cpuOf), ownCpu()];
  const sampler = setInterval(() => samples.push(memoryBytes(roots)), SAMPLE_EVERY_MS);
  const startedAt = performance.now();
  await work().finally(() => clearInterval(sampler));
  return {
    seconds: (performance.now() - startedAt) / 1000,
    cpuMicroseconds: total(roots, cpuOf) - cpuBefore,
    ownCpuMicroseconds: ownCpu() - ownBefore,
    memoryBytes: [...samples, memoryBytes(roots)],
  };
}
