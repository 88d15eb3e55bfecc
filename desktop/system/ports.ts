import { readdir, readlink } from "node:fs/promises";
import { IS_MAC } from "../places.js";
import { readProc } from "./process-table.js";
import { capture } from "./programs.js";

const LISTEN = "0A";

async function linuxPorts(pids: number[]): Promise<number[]> {
  const portOfSocket = new Map<string, number>();
  for (const line of (readProc("net/tcp") + readProc("net/tcp6")).split("\n")) {
    const [, local = "", , state, , , , , , inode] = line.trim().split(/\s+/);
    if (state === LISTEN) portOfSocket.set(`socket:[${inode}]`, parseInt(local.split(":")[1]!, 16));
  }
  const ports: number[] = [];
  for (const pid of pids) {
    const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
    for (const descriptor of descriptors.map(Number).sort((a, b) => a - b)) {
      const port = portOfSocket.get(await readlink(`/proc/${pid}/fd/${descriptor}`).catch(() => ""));
      if (port) ports.push(port);
    }
  }
  return ports;
}

async function macPorts(pids: number[]): Promise<number[]> {
  const args = ["-a", "-nP", "-iTCP", "-sTCP:LISTEN", "-Fn", "-p", pids.join(",")];
  const { stdout } = await capture("/usr/sbin/lsof", args);
  return Array.from(stdout.matchAll(/^n.*:(\d+)$/gm), ([, port]) => Number(port));
}

/** The TCP ports that these processes listen on, roughly in the order that they opened them. */
export async function listeningPorts(pids: number[]): Promise<number[]> {
  return pids.length === 0 ? [] : IS_MAC ? macPorts(pids) : linuxPorts(pids);
}
