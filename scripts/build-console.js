import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";

/** @typedef {import("esbuild").Metafile} Metafile */

/**
 * Writes dist/console/: two pages, and under static/ their files, gzipped and named by their content.
 * @param {string} root @returns {Promise<void>}
 */
export async function buildConsole(root) {
  const { build } = await import("esbuild");
  const folder = join(root, "dist/console");
  const options = /** @satisfies {import("esbuild").BuildOptions} */ ({
    absWorkingDir: root,
    outdir: join(folder, "static"),
    publicPath: "/static",
    entryNames: "[name]-[hash]",
    bundle: true,
    minify: true,
    metafile: true,
    write: false,
    target: ["chrome111", "firefox121", "safari16.4"],
    loader: { ".svg": "file", ".html": "text" },
    define: { "process.env.NODE_ENV": '"production"' },
  });
  const [page, frame] = await Promise.all([
    build({ ...options, entryPoints: ["console/main.tsx"], format: "esm", splitting: true }),
    // A classic script, since a sandboxed document has no origin to load a module from.
    build({ ...options, entryPoints: { frame: "console/dashboards/frame/main.ts" }, format: "iife" }),
  ]);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(options.outdir, { recursive: true });
  for (const { path, contents } of [...page.outputFiles, ...frame.outputFiles]) {
    writeFileSync(`${path}.gz`, gzipSync(contents, { level: 9 }));
  }
  writeFileSync(join(folder, "index.html"), htmlOf(page.metafile, "console/main.tsx", 'type="module"'));
  writeFileSync(
    join(folder, "frame.html"),
    // Without `crossorigin`, the browser hides the text of uncaught errors from a frame that has no origin.
    htmlOf(frame.metafile, "console/dashboards/frame/main.ts", "defer crossorigin"),
  );
}

/** @param {Metafile} metafile @param {string} source @param {string} scriptKind @returns {string} */
function htmlOf({ outputs }, source, scriptKind) {
  /** @type {(path: string) => string} */
  const url = (path) => `/static/${basename(path)}`;
  const entry = Object.entries(outputs).find(([, { entryPoint }]) => entryPoint === source);
  if (!entry) throw new Error(`The build made nothing of ${source}.`);
  const [script, { cssBundle, imports }] = entry;
  const icon = Object.keys(outputs).find((path) => /\/logo-\w+\.svg$/.test(path));
  return [
    "<!doctype html>",
    '<html lang="en">',
    '<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    "<title>Tidegate</title>",
    ...(icon ? [`<link rel="icon" href="${url(icon)}">`] : []),
    ...(cssBundle ? [`<link rel="stylesheet" href="${url(cssBundle)}">`] : []),
    ...imports
      .filter(({ kind }) => kind === "import-statement")
      .map(({ path }) => `<link rel="modulepreload" href="${url(path)}">`),
    `<script ${scriptKind} src="${url(script)}"></script>`,
    '<body><div id="root"></div><noscript>The console needs JavaScript.</noscript></body>',
    "</html>\n",
  ].join("\n");
}
