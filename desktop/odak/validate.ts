import { messageOf, quoted } from "../../core/errors.js";
import { IS_MAC } from "../places.js";
import { capture } from "../system/programs.js";
import type { Action, ScriptAction } from "./actions.js";
import { appCommand } from "./apps.js";
import { shellOf } from "./script.js";
import { normalShortcut, RESERVED_SHORTCUTS } from "./shortcut.js";

function shortcutIssue(action: Action, earlier: Action[]): string | undefined {
  if (action.shortcut === "") return undefined;
  const shortcut = normalShortcut(action.shortcut);
  if (!shortcut)
    return `The shortcut ${quoted(action.shortcut)} is not modifiers and a key, such as cmd+shift+t.`;
  if (RESERVED_SHORTCUTS.includes(shortcut))
    return `macOS reserves ${shortcut}, so it never selects this action.`;
  const winner = earlier.find(
    ({ shortcut: other, conditions }) =>
      normalShortcut(other) === shortcut &&
      (!conditions || JSON.stringify(conditions) === JSON.stringify(action.conditions)),
  );
  return winner && `${shortcut} already selects ${quoted(winner.name)}.`;
}

function chainIssue({ on_select: next, output }: ScriptAction, actions: Action[]): string | undefined {
  if (!next) return undefined;
  if (output !== "list") return "on_select needs output: list.";
  return actions.some(({ name }) => name === next)
    ? undefined
    : `on_select names no action: ${quoted(next)}.`;
}

/** With -n a shell only parses. */
async function syntaxIssue(action: ScriptAction): Promise<string | undefined> {
  const shell = shellOf(action);
  if (!shell) return IS_MAC ? undefined : `A script in ${action.language} runs only on macOS.`;
  const args = [shell === "bash" ? "--norc" : "-f", "-n"];
  const { ok, stderr } = await capture(shell, args, {
    input: action.script,
    env: { PATH: process.env.PATH },
  });
  return ok ? undefined : `The script does not parse: ${stderr.trim().split("\n")[0]}`;
}

/** What keeps single actions from working, in a file that loads. Nothing of the file is run. */
export async function issuesOf(actions: Action[]): Promise<string[]> {
  const lines: string[] = [];
  for (const [at, action] of actions.entries()) {
    const issues = [shortcutIssue(action, actions.slice(0, at))];
    try {
      if (action.type === "app") appCommand(action);
      if (action.type === "script") {
        issues.push(chainIssue(action, actions));
        issues.push(await syntaxIssue(action));
      }
    } catch (error) {
      issues.push(messageOf(error));
    }
    for (const issue of issues) if (issue) lines.push(`${action.position}: ${quoted(action.name)}: ${issue}`);
  }
  return lines;
}
