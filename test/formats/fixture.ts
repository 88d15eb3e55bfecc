import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/process.js";

const FOLDER = join(ROOT, "test/formats");

export const filesOf = (name) => ({
  backup: join(FOLDER, `${name}.backup`),
  record: join(FOLDER, `${name}.json`),
});

/** Either file names a fixture, so that one whose other half is lost fails rather than drops out. */
export const fixtureNames = () => [
  ...new Set(readdirSync(FOLDER).flatMap((file) => /^format-\d+(?=\.(?:backup|json)$)/.exec(file) ?? [])),
];
