// A program of its own: it runs when the agent has ended, however that came about.
import { endTree } from "./process-table.js";

const GRACE_MS = 2000;

const [mark, ...groups] = process.argv.slice(2);
if (mark) await endTree({ mark, groups: groups.map(Number) }, GRACE_MS);
