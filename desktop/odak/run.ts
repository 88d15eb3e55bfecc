import { invalid, quoted } from "../../core/errors.js";
import { notify, openUrl, readClipboard, writeClipboard } from "../system/desktop.js";
import { type Captured, handOver } from "../system/programs.js";
import type { Action, ScriptAction } from "./actions.js";
import { appCommand } from "./apps.js";
import { fillUrl, type Values } from "./fill.js";
import type { Project } from "./project.js";
import { mentions, runScript } from "./script.js";
import { normalShortcut, RESERVED_SHORTCUTS } from "./shortcut.js";

export interface RunContext {
  actions: Action[];
  project: Project;
  env: NodeJS.ProcessEnv;
  /** The value of `{selection}`. */
  query?: string | undefined;
  /** Picks a line of a list, or none. */
  choose: (lines: string[]) => Promise<string | undefined>;
}

const NOTIFICATION_LENGTH = 200;
const LONGEST_CHAIN = 20;
const OPENED: Captured = { ok: true, stdout: "", stderr: "" };

/** The first action with that name, or else that shortcut, whose conditions the project meets. */
export function selectAction(actions: Action[], wanted: string, project: Project): Action {
  let candidates = actions.filter(({ name }) => name === wanted);
  const shortcut = normalShortcut(wanted);
  if (candidates.length === 0 && shortcut) {
    if (RESERVED_SHORTCUTS.includes(shortcut))
      throw invalid(`macOS reserves ${shortcut}, so it selects nothing.`, "Use the action's name.");
    candidates = actions.filter((action) => normalShortcut(action.shortcut) === shortcut);
  }
  if (candidates.length === 0) throw invalid(`No action has the name or shortcut ${quoted(wanted)}.`);
  const action = candidates.find((candidate) => project.meets(candidate));
  if (!action) throw invalid(`${project.path} does not meet the conditions of ${quoted(wanted)}.`);
  return action;
}

async function valuesFor(
  source: string,
  { project, query = "" }: RunContext,
  selected: string,
): Promise<Values> {
  const clipboard = readClipboard().catch((error: unknown) =>
    mentions(source, "clipboard") ? Promise.reject(error) : "",
  );
  const [own, copied] = await Promise.all([project.variables(), clipboard]);
  return { ...own, clipboard: copied, selection: query, selected };
}

async function deliver({ name, output }: ScriptAction, { ok, stdout, stderr }: Captured): Promise<void> {
  const text = ok ? stdout : stderr || stdout;
  if (output === "clipboard") return writeClipboard(text);
  if (output !== "notification" && output !== "hud") return;
  const body = Array.from(text.trim()).slice(0, NOTIFICATION_LENGTH).join("");
  await notify({ title: ok ? name : `${name} failed`, body, isBrief: output === "hud" });
}

/** Runs an action and those that its list chains to. Returns the outcome of the last. */
export async function runOdakAction(first: Action, context: RunContext): Promise<Captured> {
  const { actions, project, env } = context;
  let [action, selected] = [first, ""];
  for (let links = 0; links < LONGEST_CHAIN; links++) {
    if (action.type === "app") {
      const [command, ...args] = appCommand(action);
      await handOver(command, [...args, project.path], project.path);
      return OPENED;
    }
    if (action.type === "url") {
      await openUrl(fillUrl(action.url, await valuesFor(action.url, context, selected)));
      return OPENED;
    }
    const result = await runScript(
      action,
      await valuesFor(action.script, context, selected),
      project.path,
      env,
    );
    await deliver(action, result);
    if (action.output !== "list" || !result.ok) return result;
    const choice = await context.choose(result.stdout.split(/\r?\n/).filter((line) => line.trim()));
    if (choice === undefined) return result;
    if (!action.on_select) return writeClipboard(choice).then(() => OPENED);
    [action, selected] = [selectAction(actions, action.on_select, project), choice];
  }
  throw invalid(`More than ${LONGEST_CHAIN} actions chain to each other through on_select.`);
}
