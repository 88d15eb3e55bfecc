import { cpSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/cleanup.js";
import { ROOT, run } from "../support/process.js";

const listed = async (...options) =>
  (await run("git", ["ls-files", "-z", ...options], { cwd: ROOT, env: process.env })).stdout.split("\0");

/** The files that a clone would have, with the changes that are not committed yet. */
export async function cleanCopy() {
  const folder = await scratchFolder();
  const deleted = await listed("--deleted");
  for (const file of await listed("--cached", "--others", "--exclude-standard")) {
    if (!deleted.includes(file)) cpSync(join(ROOT, file), join(folder, file));
  }
  return folder;
}
