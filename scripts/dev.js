// Serves, and rebuilds and restarts when a source changes. Arguments go to `tidegate serve`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SOURCE_FOLDERS } from "./layers.js";
import { root, sourcesIn } from "./setup.js";

// Node's recursive watcher loses a file that an editor saves by renaming, so the times are polled.
const LOOK_EVERY_MS = 400;

/** @returns {string} */
const snapshot = () =>
  sourcesIn([...SOURCE_FOLDERS, "migrations"], /\.\w+$/)
    .map((file) => `${file} ${statSync(join(root, file), { throwIfNoEntry: false })?.mtimeMs}`)
    .join("\n");

const stopping = new AbortController();
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stopping.abort());

while (!stopping.signal.aborted) {
  const built = snapshot();
  const command = [join(root, "scripts/run.js"), "cli/main.js", "serve", ...process.argv.slice(2)];
  const server = spawn(process.execPath, command, { stdio: "inherit" });
  const ended = once(server, "exit").then(([status]) => {
    if (status) console.error("The server is not running. It starts again at the next change.");
  });
  while (!stopping.signal.aborted && snapshot() === built) await sleep(LOOK_EVERY_MS);
  server.kill("SIGTERM");
  await ended;
}
