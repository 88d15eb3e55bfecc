import { readFileSync } from "node:fs";
import { join } from "node:path";
import { SOURCE_FOLDERS, wrongImports } from "./layers.js";
import { root, sourcesIn } from "./setup.js";

const faults = sourcesIn(SOURCE_FOLDERS, /\.(tsx?|js)$/).flatMap((file) =>
  wrongImports(file, readFileSync(join(root, file), "utf8")),
);
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
