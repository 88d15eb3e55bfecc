import { invalid, quoted } from "../../core/errors.js";
import { requireMac } from "../system/desktop.js";
import { capture, type Captured, findProgram } from "../system/programs.js";
import type { ScriptAction } from "./actions.js";
import { fillShell } from "./fill-shell.js";
import { fillAppleScript, fillJavaScript, type Values } from "./fill.js";

const TIMEOUT_MS = 10_000;
/** Linux refuses to start a program with a variable over 128 KiB. */
const LARGEST_VALUE_BYTES = 100_000;

/** Undefined for AppleScript and JXA. Few Linux desktops have zsh, so there the default gives way to bash. */
export function shellOf({ language }: ScriptAction): string | undefined {
  if (language === undefined) return findProgram("zsh") ? "zsh" : "bash";
  return language === "zsh" || language === "bash" ? language : undefined;
}

export const mentions = (source: string, variable: string): boolean =>
  source.includes(`{${variable}}`) || source.toUpperCase().includes(`ODAK_${variable.toUpperCase()}`);

function environmentOf(values: Values, script: string): Record<string, string> {
  const env: Record<string, string> = {};
  for (const [name, value] of Object.entries(values)) {
    const safeName = name.replace(/\W/g, "_");
    if (Buffer.byteLength(value) <= LARGEST_VALUE_BYTES)
      env[`ODAK_${safeName}`] = env[`ODAK_${safeName.toUpperCase()}`] = value;
    else if (mentions(script, name)) throw invalid(`{${name}} is over ${LARGEST_VALUE_BYTES} bytes.`);
  }
  return env;
}

export function runScript(
  action: ScriptAction,
  given: Values,
  cwd: string,
  base: NodeJS.ProcessEnv,
): Promise<Captured> {
  const values = Object.fromEntries(
    Object.entries(given).map(([name, value]) => [name, value.replaceAll("\0", "")]),
  );
  const options = { cwd, env: { ...base, ...environmentOf(values, action.script) }, timeoutMs: TIMEOUT_MS };
  const shell = shellOf(action);
  if (shell) {
    const { script, env } = fillShell(action.script, values);
    // Bash reads .bashrc when its input is a socket, as Node's pipes are.
    const args = [...(shell === "bash" ? ["--norc"] : []), "-c", "--", script];
    return capture(shell, args, { ...options, env: { ...options.env, ...env } });
  }
  requireMac(`${quoted(action.name)} is written in ${action.language}, which`);
  const isJxa = action.language === "jxa";
  const input = (isJxa ? fillJavaScript : fillAppleScript)(action.script, values);
  return capture("osascript", ["-l", isJxa ? "JavaScript" : "AppleScript", "-"], { ...options, input });
}
