import { spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { codeOf, invalid, messageOf } from "../../core/errors.js";
import { endTree } from "./process-table.js";

export interface Captured {
  ok: boolean;
  stdout: string;
  stderr: string;
}

export interface CaptureOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  input?: string;
  timeoutMs?: number;
}

const MOST_OUTPUT = 1024 * 1024;
/** What a program left running may hold its output open for ever. */
const LAST_OUTPUT_MS = 200;

export function findProgram(name: string): string | undefined {
  const folders = name.includes("/") ? ["."] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders
    .map((folder) => resolve(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return statSync(path).isFile();
      } catch {
        return false;
      }
    });
}

function notStarted(command: string, error: unknown): never {
  const cause = codeOf(error) === "ENOENT" ? "is not installed" : `did not start (${messageOf(error)})`;
  throw invalid(`${command} ${cause}.`);
}

/** Runs a short program, without a shell. When its time is up, all that it started is killed. */
export async function capture(
  command: string,
  args: string[],
  options: CaptureOptions = {},
): Promise<Captured> {
  const { cwd, env, input, timeoutMs = 10_000 } = options;
  const child = spawn(command, args, { cwd, env, detached: true });
  await once(child, "spawn").catch((error: unknown) => notStarted(command, error));
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text: string) => {
      if (output[name].length < MOST_OUTPUT) output[name] += text;
    });
  }
  child.stdin.on("error", () => undefined).end(input);
  let killed: Promise<void> | undefined;
  let timer = setTimeout(() => {
    killed = endTree({ mark: "none", groups: [child.pid!] }, 0);
  }, timeoutMs);
  child.once("exit", () => {
    clearTimeout(timer);
    // After one more look at the pipes, so that a stalled agent loses nothing that was written.
    const release = (): unknown => setImmediate(() => [child.stdout.destroy(), child.stderr.destroy()]);
    timer = setTimeout(release, LAST_OUTPUT_MS);
  });
  const [code] = (await once(child, "close")) as [number | null];
  clearTimeout(timer);
  if (!killed) return { ok: code === 0, ...output };
  await killed;
  return { ok: false, stdout: output.stdout, stderr: `It was stopped after ${timeoutMs / 1000} seconds.` };
}

/** The output of a program that must succeed. */
export async function outputOf(command: string, args: string[], options?: CaptureOptions): Promise<string> {
  const { ok, stdout, stderr } = await capture(command, args, options);
  if (!ok) throw invalid(`${command} failed: ${stderr.trim().slice(0, 300) || "it gave no reason."}`);
  return stdout;
}

/** Starts something that is the user's from then on, such as a browser. */
export async function handOver(command: string, args: string[], cwd?: string): Promise<void> {
  const child = spawn(command, args, { cwd, detached: true, stdio: "ignore" });
  await once(child, "spawn").catch((error: unknown) => notStarted(command, error));
  child.unref();
}
