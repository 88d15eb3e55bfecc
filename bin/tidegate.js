#!/usr/bin/env node
import { existsSync } from "node:fs";

// In a clone that has not been built yet. The package ships built, and without its scripts.
if (!existsSync(new URL("../dist/cli/main.js", import.meta.url))) {
  const { ensureBuilt, ensureInstalled } = await import("../scripts/setup.js");
  await ensureInstalled();
  await ensureBuilt();
}
await import(new URL("../dist/cli/main.js", import.meta.url).href);
