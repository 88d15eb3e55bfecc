import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** A file of the package. This module runs from dist/cli/. */
export const packageFile = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const VERSION = (JSON.parse(readFileSync(packageFile("package.json"), "utf8")) as { version: string })
  .version;
