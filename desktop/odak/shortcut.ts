import { getKey } from "../../core/json/value.js";

const MODIFIERS = ["cmd", "ctrl", "opt", "shift"];
const ALIASES = { alt: "opt", return: "enter" };
const KEY = /^([a-z\d]|enter|tab|space|escape|delete|left|right|up|down|f[1-9]|f1\d)$/;

export const RESERVED_SHORTCUTS = ["cmd+q", "cmd+h", "cmd+m", "cmd+w", "cmd+tab", "cmd+space"];

/** One spelling for each combination, or undefined if the text is none. */
export function normalShortcut(text: string): string | undefined {
  const parts = text
    .toLowerCase()
    .split("+")
    .map((part) => getKey(ALIASES, part.trim()) ?? part.trim());
  const key = parts.pop() ?? "";
  if (!KEY.test(key) || !parts.every((part) => MODIFIERS.includes(part))) return undefined;
  return [...MODIFIERS.filter((modifier) => parts.includes(modifier)), key].join("+");
}
