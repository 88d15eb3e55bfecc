import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

/**
 * Writes one file to dist/ for each source, and the `tidegate` command as a few bundles, since
 * loading hundreds of modules one by one is a third of its start.
 * @param {string} root @param {string[]} sources @returns {Promise<void>}
 */
export async function buildServer(root, sources) {
  const { build } = await import("esbuild");
  const options = /** @satisfies {import("esbuild").BuildOptions} */ ({
    absWorkingDir: root,
    platform: "node",
    format: "esm",
    target: "node20",
  });
  await build({ ...options, entryPoints: sources, outbase: ".", outdir: "dist" });
  forwardMovedModules(root);
  await build({
    ...options,
    // The agent looks for the reaper beside its own code.
    entryPoints: {
      main: "cli/main.ts",
      reaper: "desktop/system/reaper.ts",
      engine: "server/engine-thread.ts",
      scripts: "platform/sandbox/aside-thread.ts",
    },
    outdir: "dist/cli",
    bundle: true,
    splitting: true,
    packages: "external",
    plugins: [keepGuestsApart(root)],
  });
}

/**
 * A rule module may import a file of dist/ by the path that it had in a release, so that path leads on.
 * @param {string} root @returns {void}
 */
function forwardMovedModules(root) {
  for (const row of readFileSync(join(root, "scripts/moved-modules.tsv"), "utf8").trim().split("\n")) {
    const [from = "", to = ""] = row
      .split("\t")
      .map((file) => join(root, "dist", file.replace(/\.ts$/, ".js")));
    if (!existsSync(to)) throw new Error(`scripts/moved-modules.tsv leads to a file that is gone: ${row}`);
    mkdirSync(dirname(from), { recursive: true });
    writeFileSync(from, `export * from "./${relative(dirname(from), to)}";\n`);
  }
}

/**
 * The sandbox runs the text of these modules' functions, in which a bundler would change names.
 * @param {string} root @returns {import("esbuild").Plugin}
 */
function keepGuestsApart(root) {
  return {
    name: "guests",
    setup: (build) =>
      build.onResolve({ filter: /\/guest(-\w+)?\.js$/ }, ({ path, resolveDir }) => ({
        path: relative(join(root, "cli"), join(resolveDir, path)),
        external: true,
      })),
  };
}
