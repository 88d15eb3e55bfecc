import { execFile } from "node:child_process";
import { readFile, rm } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { cannotStart } from "../../../core/errors.js";
import type { Cluster } from "./cluster.js";

const STOP_TIMEOUT_MS = 60_000;

/**
 * Clears what a killed run left. The recorded process id may by now be a zombie's or a stranger's,
 * so only a process that carries this cluster's name is signalled.
 */
export async function clearLeftover(cluster: Cluster): Promise<void> {
  const pid = parseInt(await readFile(cluster.pidFile, "utf8").catch(() => ""));
  const isRunning = async (): Promise<boolean> => pid > 0 && (await commandOf(pid)).includes(cluster.name);
  const deadline = Date.now() + STOP_TIMEOUT_MS;
  while (await isRunning()) {
    if (Date.now() > deadline) {
      throw cannotStart(
        `The PostgreSQL of an earlier run (process ${pid}) does not stop.`,
        "End it, then start again.",
      );
    }
    try {
      process.kill(pid, "SIGINT");
    } catch {
      // It ended in between.
    }
    await sleep(50);
  }
  await rm(cluster.pidFile, { force: true });
}

function commandOf(pid: number): Promise<string> {
  const command =
    process.platform === "linux"
      ? readFile(`/proc/${pid}/cmdline`, "utf8")
      : promisify(execFile)("ps", ["-ww", "-o", "command=", "-p", String(pid)]).then(({ stdout }) => stdout);
  return command.catch(() => "");
}
