// Usage: run.js <file under dist/> [arguments]. The file runs in this process, so signals reach it.
import { ensureBuilt, ensureInstalled } from "./setup.js";

await ensureInstalled();
await ensureBuilt();
const [entry] = process.argv.splice(2, 1);
await import(new URL(`../dist/${entry}`, import.meta.url).href);
