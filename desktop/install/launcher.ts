import { join } from "node:path";
import { readUserFile, replaceFile } from "../files.js";
import type { Places } from "../places.js";

const shellWord = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** A script that runs `tidegate desktop` with this Node and these files, for callers that have no PATH of the user's. */
export function writeLauncher(places: Places, cli: string, name = "tidegate-desktop"): string {
  const path = join(places.state, name);
  const settings = {
    TIDEGATE_DESKTOP_CONFIG: places.config,
    TIDEGATE_DESKTOP_ACTIONS: places.actions,
    ...(process.env.XDG_STATE_HOME && { XDG_STATE_HOME: process.env.XDG_STATE_HOME }),
  };
  const script = [
    "#!/bin/sh",
    ...Object.entries(settings).map(([variable, value]) => `export ${variable}=${shellWord(value)}`),
    `exec ${shellWord(process.execPath)} ${shellWord(cli)} desktop "$@"\n`,
  ].join("\n");
  if (readUserFile(path) !== script) replaceFile(path, script, 0o700);
  return path;
}
