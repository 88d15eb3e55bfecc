import { statfs } from "node:fs/promises";

export interface DiskRoom {
  freeBytes: number;
  state: "ok" | "low" | "full";
  /** A sentence for the operator. */
  text: string;
}

const [MIB, GIB] = [2 ** 20, 2 ** 30];
/** PostgreSQL stops when its next log segment of 16 MiB does not fit, and needs one more to start again. */
const FULL_BYTES = 32 * MIB;

/** As an unprivileged process such as PostgreSQL finds it. */
export async function diskRoom(path: string): Promise<DiskRoom> {
  const { bavail, blocks, bsize, files, ffree } = await statfs(path);
  const freeBytes = bavail * bsize;
  const free = freeBytes < GIB ? `${Math.floor(freeBytes / MIB)} MiB` : `${(freeBytes / GIB).toFixed(1)} GiB`;
  // Some file systems do not count their files.
  const filesLeft = files > 0 ? ffree : Infinity;
  const lowBytes = Math.max(GIB, Math.min(0.05 * blocks * bsize, 10 * GIB));
  const isFull = freeBytes < FULL_BYTES || filesLeft < 10;
  if (!isFull && freeBytes >= lowBytes && filesLeft >= 1000)
    return { freeBytes, state: "ok", text: `The disk of the data folder has ${free} free.` };
  const left = filesLeft < 1000 ? `${free} and ${filesLeft} inodes` : free;
  return {
    freeBytes,
    state: isFull ? "full" : "low",
    text: `The disk of the data folder is ${isFull ? "full" : "nearly full"}: ${left} free. Make room on it, or enlarge it.`,
  };
}
