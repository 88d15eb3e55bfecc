import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { vi } from "vitest";
import { cleanUp } from "./cleanup.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = `${ROOT}dist/cli/main.js`;

/** Waits until `condition` gives something, and returns it. Works outside a test too. */
export function until(condition, timeout = 60_000) {
  const start = process.uptime();
  let next = start;
  // A long wait asks less often, which leaves the cores to the other tests.
  const whenDue = () => {
    const now = process.uptime();
    if (now < next) return undefined;
    next = now + Math.min((now - start) / 20, 0.25);
    return condition();
  };
  return vi.waitUntil(whenDue, { timeout, interval: 20 });
}

/** A program whose output is collected. It gets no settings from the developer's own environment. */
export function launch(command, args, { env = {}, input, ...options } = {}) {
  const child = spawn(command, args, { env: { PATH: process.env.PATH, ...env }, ...options });
  const ended = once(child, "close").then(([code, signal]) =>
    Object.assign(program, { status: code ?? signal }),
  );
  const program = { child, stdout: "", stderr: "", status: undefined, ended };
  child.stdout.setEncoding("utf8").on("data", (text) => (program.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (program.stderr += text));
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);
  cleanUp(async () => {
    child.kill("SIGKILL");
    await program.ended;
  });
  return program;
}

export const run = (command, args, options = {}) => launch(command, args, { input: "", ...options }).ended;

export const shell = (line, options = {}) => run("bash", ["--norc", "-c", line], options);

/** A zombie has ended, even if nobody has collected it. */
export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}
