import { existsSync } from "node:fs";
import { join } from "node:path";
import { ensureBuilt, ensureInstalled, root } from "./setup.js";

// npx runs this in a fresh clone, before anything is installed.
if (!existsSync(join(root, "node_modules/esbuild"))) await ensureInstalled();
await ensureBuilt();
