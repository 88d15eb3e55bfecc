import { writeFileSync } from "node:fs";
import { packageFile } from "../platform/package.js";
import { referencePages } from "./pages.js";

for (const [path, text] of Object.entries(referencePages())) writeFileSync(packageFile(path), text);
