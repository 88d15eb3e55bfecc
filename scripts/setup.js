// Runs before anything is installed, so it imports only what Node ships.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildConsole } from "./build-console.js";
import { buildServer } from "./build-server.js";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** @param {string} message @returns {never} */
export function fail(message) {
  console.error(`tidegate: ${message}`);
  process.exit(1);
}

/** @param {string[]} files @returns {string} */
function fingerprint(files) {
  const hash = createHash("sha256");
  for (const file of files) hash.update(file).update(readFileSync(join(root, file)));
  return hash.digest("hex");
}

/**
 * Runs `step` unless it already ran on the same `inputs`.
 * @param {string} stampFile @param {string[]} inputs @param {() => Promise<void> | void} step
 * @returns {Promise<void>}
 */
async function whenChanged(stampFile, inputs, step) {
  const stamp = join(root, stampFile);
  const current = fingerprint(inputs);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === current) return;
  await step();
  writeFileSync(stamp, current);
}

/** @returns {Promise<void>} */
export async function ensureInstalled() {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    fail(`Node ${process.versions.node} is too old. Install Node 20.19 or later.`);
  }
  if (installedMatchesLock()) return;
  console.error("Installing dependencies…");
  const args = ["ci", "--prefix", root, "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
  const { status } = spawnSync("npm", args, { cwd: root, stdio: ["ignore", 2, 2] });
  if (status !== 0) fail("npm ci failed. Fix the cause that it printed above, then try again.");
}

/** @returns {boolean} */
function installedMatchesLock() {
  /** @type {(file: string) => Record<string, { version?: string, optional?: boolean }>} */
  const packagesIn = (file) => JSON.parse(readFileSync(join(root, file), "utf8")).packages;
  const record = "node_modules/.package-lock.json";
  if (!existsSync(join(root, record))) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn("package-lock.json")).every(
    ([path, { version, optional }]) => !path || optional || installed[path]?.version === version,
  );
}

/** @param {string[]} folders @param {RegExp} pattern @returns {string[]} */
export function sourcesIn(folders, pattern) {
  return folders
    .filter((folder) => existsSync(join(root, folder)))
    .flatMap((folder) =>
      readdirSync(join(root, folder), { recursive: true, encoding: "utf8" }).map((file) =>
        join(folder, file),
      ),
    )
    .filter((file) => pattern.test(file) && !/\.(test|d)\.ts$/.test(file))
    .sort();
}

/** @returns {Promise<void>} */
export async function ensureBuilt() {
  const dist = join(root, "dist");
  const sources = sourcesIn(JSON.parse(readFileSync(join(root, "tsconfig.json"), "utf8")).include, /\.ts$/);
  await whenChanged(
    "dist/.built",
    [...sources, "scripts/build-server.js", "scripts/moved-modules.tsv"],
    async () => {
      for (const entry of existsSync(dist) ? readdirSync(dist) : []) {
        if (entry !== "console") rmSync(join(dist, entry), { recursive: true, force: true });
      }
      await buildServer(root, sources);
    },
  );
  // The console bundles a part of core/.
  const consoleSources = sourcesIn(["console", "core"], /\.(tsx?|css|svg|json|txt|html)$/);
  await whenChanged(
    "dist/console/.built",
    [...consoleSources, "scripts/build-console.js", "package-lock.json"],
    () => buildConsole(root),
  );
}
