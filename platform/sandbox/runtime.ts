import type { ScriptLanguage } from "./arguments.js";
import { installJson, markExactNumbers } from "./guest-json.js";
import { installBase64, installConsole, installLocales } from "./guest-web.js";
import { connectHost, createEntries, installDecoders, repairBigInt } from "./guest.js";
import { installBinaryHelpers } from "./tbel/guest-binary.js";
import { extendBuiltInClasses, installLanguageClasses, installUtilityClasses } from "./tbel/guest-classes.js";
import { installDates } from "./tbel/guest-dates.js";
import { installFormat } from "./tbel/guest-format.js";
import { installHelpers } from "./tbel/guest-helpers.js";
import { createMembers } from "./tbel/guest-members.js";
import { createMethods } from "./tbel/guest-methods.js";
import { createOperators } from "./tbel/guest-operators.js";

const call = (guest: (...args: never[]) => unknown, args = ""): string => `(${String(guest)})(${args});`;

const CLASSES = /\b(java|Byte|Short|Integer|Long|Float|Double|Character)\b/;
const UTILITIES = /\b(java|Arrays|Collections|List|Objects|UUID|Base64)\b/;
const BINARY = /bytes|hex|base64|btoa|atob|(?<!\.)parse|radix|new\s+String/i;

/** Compiling these is most of a start, so each is left out unless the source has a word that may need it. */
const PARTS: Record<ScriptLanguage, [code: string, ...neededBy: RegExp[]][]> = {
  js: [
    [call(installBase64), /atob|btoa/],
    [call(installConsole, "ask"), /console/],
    [call(installLocales, "ask"), /ocale/],
  ],
  tbel: [
    [
      `const operators = ${call(createOperators, "json")}
      const members = ${call(createMembers, "operators")}
      Object.assign(members.tables, (${String(createMethods)})(operators, members));
      globalThis.$$ = { ...operators, ...members };`,
      /^/,
    ],
    [call(installHelpers, "operators"), /\b(to(Fixed|Int|FlatMap|Set)|pad|is[A-Z]|newSet|raiseError)/],
    [call(installBase64) + call(installBinaryHelpers, "operators"), BINARY, /\b(java|Float)\b/],
    [call(installLocales, "ask"), /ocale/],
    [call(installDates, "ask"), /\bDate\b(?!\.now\()/],
    [call(installConsole, "ask"), /console/],
    [call(extendBuiltInClasses, "operators"), /\b(Boolean|String|Math)\b/],
    [call(installFormat, "operators"), /\bformat\b/],
    [call(installLanguageClasses, "operators"), CLASSES],
    [call(installUtilityClasses, "operators, members"), UTILITIES],
  ],
};

/** JavaScript can reach a global without spelling its name. */
const INDIRECT = /\b(eval|Function|globalThis)\b|\bthis\s*\[|\\u/;

/** The code of a function that takes the host's function, prepares a machine, and returns what `createEntries` does. */
export function runtimeFor(language: ScriptLanguage, source: string): string {
  const needsAll = language === "js" && INDIRECT.test(source);
  const parts = PARTS[language].filter(([, ...words]) => needsAll || words.some((word) => word.test(source)));
  return `(send) => {
    const ask = ${call(connectHost, "send")}
    const json = ${call(installJson, String(markExactNumbers))}
    ${call(repairBigInt)} ${call(installDecoders)} ${parts.map(([code]) => code).join("")}
    return ${call(createEntries, "json")}
  }`;
}
