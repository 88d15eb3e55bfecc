import { invalid, quoted } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import { isWebUrl } from "../../core/probes/definition.js";

export type Values = Readonly<Record<string, string>>;

const PLACEHOLDER = /\{([\w.-]+)\}/g;
const PLACEHOLDER_HERE = new RegExp(PLACEHOLDER.source, "y");

const APPLESCRIPT_TOKEN = /"(?:[^"\\]|\\[^])*"|\(\*[^]*?\*\)|(?:--|#).*|\|[^|\n]*\||\{[\w.-]+\}/g;
const OPEN_ESCAPE = /(?<!\\)(\\\\)*\\$/;
const JAVASCRIPT_TOKEN = /(["'`])(?:(?!\1)[^\\]|\\[^])*\1|\/\*[^]*?\*\/|\/\/.*|\{[\w.-]+\}/g;

/** Braces around anything but a variable's name, as in `awk '{print}'`, are no placeholder. */
export function placeholderAt(
  source: string,
  at: number,
  values: Values,
): { text: string; value: string } | undefined {
  PLACEHOLDER_HERE.lastIndex = at;
  const [text, name = ""] = PLACEHOLDER_HERE.exec(source) ?? [];
  const value = getKey(values, name);
  return text && value !== undefined ? { text, value } : undefined;
}

function fill(source: string, values: Values, write: (value: string, at: number) => string): string {
  return source.replace(PLACEHOLDER, (whole, name: string, at: number) => {
    const value = getKey(values, name);
    return value === undefined || source[at - 1] === "$" ? whole : write(value, at);
  });
}

/** A variable at the very start is the address itself, and must be a web address. Any other is encoded. */
export function fillUrl(template: string, values: Values): string {
  const missing = Array.from(template.matchAll(PLACEHOLDER)).find(
    ([, name]) => getKey(values, name!) === undefined,
  );
  if (missing) throw invalid(`The project has no variable ${missing[0]}.`, "Add it to its .odak file.");
  const url = fill(template, values, (value, at) => {
    if (at === 0) return value.trim();
    const encoded = encodeURIComponent(value.toWellFormed()).replaceAll("'", "%27");
    const isInPath = /^(\{|[^/]*\/\/[^/]*\/)/.test(template.slice(0, at));
    return isInPath ? encoded.replaceAll("%2F", "/") : encoded;
  });
  if (template.startsWith("{") && !isWebUrl(url))
    throw invalid(`${quoted(url)} is not an http:// or https:// URL.`);
  return url;
}

/** In a string a value is escaped, elsewhere it becomes a string, and comments are left alone. */
function fillCode(source: string, values: Values, tokens: RegExp, escape: (value: string) => string): string {
  return source.replace(tokens, (token) => {
    if (token.startsWith("{")) return fill(token, values, (value) => `"${escape(value)}"`);
    if (!/^["'`]/.test(token)) return token;
    // A lone backslash before the placeholder would undo the value's first escape.
    return fill(
      token,
      values,
      (value, at) => (OPEN_ESCAPE.test(token.slice(0, at)) ? "\\" : "") + escape(value),
    );
  });
}

export const fillAppleScript = (source: string, values: Values): string =>
  fillCode(source, values, APPLESCRIPT_TOKEN, (value) =>
    value.replace(/["\\\n\r]/g, (c) => ({ "\n": "\\n", "\r": "\\r" })[c] ?? `\\${c}`),
  );

export const fillJavaScript = (source: string, values: Values): string =>
  fillCode(source, values, JAVASCRIPT_TOKEN, (value) =>
    value.replace(/[^a-z\d]/gi, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
