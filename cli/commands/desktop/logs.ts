import { spawn } from "node:child_process";
import { once } from "node:events";
import { invalid } from "../../../core/errors.js";

/** `tail` already knows how to head several files, and to follow one that is rotated. */
export async function showLogs(
  paths: string[],
  { lines = "", follow }: { lines?: string; follow?: boolean },
): Promise<void> {
  if (!/^\d+$/.test(lines)) throw invalid("--lines must be a whole number.");
  const tail = spawn("tail", ["-n", lines, ...(follow ? ["-F"] : []), ...paths], { stdio: "inherit" });
  process.once("SIGTERM", () => tail.kill());
  const [code] = (await once(tail, "exit")) as [number | null];
  process.exitCode = code ?? 0;
}
