import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { IS_MAC } from "../places.js";

/** Descendants inherit it, so it finds those that left both their parent and their process group. */
export const TREE_VARIABLE = "TIDEGATE_PROCESS_TREE";

export interface TreeSigns {
  /** The start of the variable's value. */
  mark: string;
  groups: number[];
}

interface ProcessRow {
  pid: number;
  parent: number;
  group: number;
  hasMark(mark: string): boolean;
}

const POLL_MS = 50;
const KILL_ROUNDS = 40;

/** Empty for a process that is gone or not ours. */
export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "latin1");
  } catch {
    return "";
  }
}

function linuxProcesses(): ProcessRow[] {
  return readdirSync("/proc").flatMap((pid) => {
    const stat = /^\d+$/.test(pid) ? readProc(`${pid}/stat`) : "";
    const [state, parent, group] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    if (!state || state === "Z") return [];
    const hasMark = (mark: string): boolean => readProc(`${pid}/environ`).includes(mark);
    return { pid: Number(pid), parent: Number(parent), group: Number(group), hasMark };
  });
}

function macProcesses(): ProcessRow[] {
  const columns = "pid=,ppid=,pgid=,stat=,command=";
  const listing = execFileSync("/bin/ps", ["-xEww", "-o", columns], { encoding: "utf8", maxBuffer: 2 ** 27 });
  return listing.split("\n").flatMap((line) => {
    const [pid, parent, group, state] = line.trim().split(/\s+/, 4);
    if (!state || state.startsWith("Z")) return [];
    const hasMark = (mark: string): boolean => line.includes(mark);
    return { pid: Number(pid), parent: Number(parent), group: Number(group), hasMark };
  });
}

/** `known` are members of a moment ago, which may have lost their parent since. */
export function membersOf({ mark, groups }: TreeSigns, known: number[] = []): number[] {
  const rows = IS_MAC ? macProcesses() : linuxProcesses();
  const roots = rows.filter(
    (row) => known.includes(row.pid) || groups.includes(row.group) || row.hasMark(`${TREE_VARIABLE}=${mark}`),
  );
  const members = new Set(roots.map(({ pid }) => pid));
  for (const member of members) for (const { pid, parent } of rows) if (parent === member) members.add(pid);
  return [...members];
}

/** A negative id asks about a process group. */
export function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

function signal(pids: number[], name: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, name);
    } catch {
      // It ended meanwhile.
    }
  }
}

/** SIGTERM, and after `graceMs` SIGKILL until none is left: a process may fork while it is being ended. */
export async function endTree(signs: TreeSigns, graceMs: number): Promise<void> {
  let members = membersOf(signs);
  if (graceMs > 0) signal(members, "SIGTERM");
  for (const deadline = Date.now() + graceMs; members.length > 0 && Date.now() < deadline;) {
    await sleep(POLL_MS);
    members = membersOf(signs, members);
  }
  for (let round = 0; members.length > 0 && round < KILL_ROUNDS; round++) {
    signal(members, "SIGKILL");
    await sleep(POLL_MS);
    members = membersOf(signs, members);
  }
}
