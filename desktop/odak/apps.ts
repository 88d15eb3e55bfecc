import { existsSync } from "node:fs";
import { invalid, quoted } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import { expandHome, IS_MAC } from "../places.js";
import { requireMac } from "../system/desktop.js";
import { findProgram } from "../system/programs.js";
import type { AppAction } from "./actions.js";

const MAC_FOLDERS = [
  "/Applications",
  "/System/Applications",
  "/System/Applications/Utilities",
  "~/Applications",
];
const BUNDLE_ID = /^[\w-]+(\.[\w-]+){2,}$/;
const LINUX_COMMANDS = { "visual studio code": "code", "sublime text": "subl", "intellij idea": "idea" };

/** The command that opens a folder, which goes last, in the action's application. */
export function appCommand({ app = "", app_path: given }: AppAction): [command: string, ...args: string[]] {
  if (given) {
    const path = expandHome(given);
    const isBundle = /\.app\/?$/.test(path);
    if (isBundle) requireMac(`The application ${path}`);
    if (IS_MAC ? !isBundle || !existsSync(path) : !findProgram(path))
      throw invalid(`${path} is not an application.`);
    return IS_MAC ? ["open", "-a", path] : [path];
  }
  if (IS_MAC) {
    const bundle = MAC_FOLDERS.map((folder) => expandHome(`${folder}/${app}.app`)).find(existsSync);
    if (bundle) return ["open", "-a", bundle];
    if (BUNDLE_ID.test(app)) return ["open", "-b", app];
  } else {
    const lower = app.toLowerCase();
    const command =
      findProgram(app) ?? findProgram(getKey(LINUX_COMMANDS, lower) ?? lower.replaceAll(" ", "-"));
    if (command) return [command];
  }
  const hint = IS_MAC ? "Set app_path." : "It may exist only on macOS; here, name a command or set app_path.";
  throw invalid(`The application ${quoted(app)} was not found.`, hint);
}
