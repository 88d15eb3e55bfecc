// With arguments, only the tests that they name run: npm test -- test/mqtt
import { spawnSync } from "node:child_process";
import { ensureBuilt, ensureInstalled, root } from "./setup.js";
import { ensureSystemPackages } from "./system-packages.js";

/** @param {string[]} args @returns {void} */
function npm(...args) {
  const { status } = spawnSync("npm", args, { cwd: root, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

// What --quick leaves out, so that CI stays under 15 minutes on two cores. Run them before a release.
const SLOWEST = [
  "test/console/chains.test.ts",
  "test/console/dashboards.test.ts",
  "test/console/dashboards-actions.test.ts",
  "test/console/devices.test.ts",
  "test/console/operations.test.ts",
  "test/desktop/services.test.ts",
  "test/server/durability.test.ts",
  "test/fleet/simulate.test.ts",
];

const filters = process.argv.slice(2).filter((argument) => argument !== "--quick");
const leftOut = process.argv.includes("--quick") ? SLOWEST.map((file) => `--exclude=${file}`) : [];
ensureSystemPackages();
await ensureInstalled();
await ensureBuilt();
if (filters.length === 0) {
  npm("run", "lint");
  npm("run", "typecheck");
}
npm("exec", "--no", "--", "vitest", "run", ...leftOut, ...filters);
