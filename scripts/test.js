// With arguments, only the tests that they name run: npm test -- test/mqtt
import { spawnSync } from "node:child_process";
import { ensureBuilt, ensureInstalled, root } from "./setup.js";
import { SLOWEST_TESTS } from "./slowest-tests.js";
import { ensureSystemPackages } from "./system-packages.js";

/** @param {string[]} args @returns {void} */
function npm(...args) {
  const { status } = spawnSync("npm", args, { cwd: root, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

const filters = process.argv.slice(2).filter((argument) => argument !== "--quick");
const leftOut = process.argv.includes("--quick") ? SLOWEST_TESTS.map((file) => `--exclude=${file}`) : [];
ensureSystemPackages();
await ensureInstalled();
await ensureBuilt();
if (filters.length === 0) {
  npm("run", "lint");
  npm("run", "typecheck");
}
npm("exec", "--no", "--", "vitest", "run", ...leftOut, ...filters);
