import { invalid, quoted } from "../../core/errors.js";
import { encodeArgument, MESSAGE_PARAMETERS, type ScriptLanguage } from "./arguments.js";
import { MAX_ARGUMENTS } from "./machine.js";
import { runtimeFor } from "./runtime.js";
import { translateTbel } from "./tbel/translate.js";

export interface ScriptOptions {
  /** The body of a function. */
  source: string;
  language: ScriptLanguage;
  /** Default: msg, metadata, msgType, dataType. */
  parameters?: readonly string[];
  /** JSON values, copied in once. */
  globals?: Readonly<Record<string, unknown>>;
  /** JavaScript only: true for RuleGo, false (the default) for ThingsBoard. */
  strict?: boolean;
  timeoutMs?: number;
  /** Says which script it is when it is paused. */
  name?: string;
}

/** See `createEntries`. */
export interface Call {
  plan: string;
  args: string[];
}

/** All that is needed to start a script on a new machine. */
export interface Program {
  language: ScriptLanguage;
  runtime: string;
  compileCall: Call;
  /** A parameter that the source never names is not worth copying in. */
  usesParameter: boolean[];
  /** The same where what a script leaves out of its message is kept: nor is one that it only hands back. */
  changesParameter: boolean[];
  lineCount: number;
}

const MAX_SOURCE_LENGTH = 256 << 10;

/** Takes `metadata` and `msgType` out of a last statement such as `return {msg: changed, metadata: metadata, msgType};`. */
function withoutHandedBack(source: string): string {
  const start = source.lastIndexOf("return");
  const [, members] = /^return *\{([\w\s:,]*)\}[\s;]*$/.exec(source.slice(Math.max(start, 0))) ?? [];
  const kept = members
    ?.split(",")
    .filter((member) => !/^(metadata|msgType)(:\1)?$/.test(member.replace(/\s/g, "")));
  return kept ? source.slice(0, start) + kept.join() : source;
}

export function buildProgram(options: ScriptOptions): Program {
  const { source, language, parameters = MESSAGE_PARAMETERS, globals = {} } = options;
  if (source.length > MAX_SOURCE_LENGTH) throw invalid(`The script is over ${MAX_SOURCE_LENGTH} characters.`);
  if (parameters.length >= MAX_ARGUMENTS) throw invalid(`A script takes under ${MAX_ARGUMENTS} parameters.`);
  const misnamed = parameters.find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (misnamed !== undefined) throw invalid(`${quoted(misnamed)} cannot be the name of a parameter.`);

  const body = language === "tbel" ? translateTbel(source, parameters) : source;
  const directive = options.strict && language === "js" ? '"use strict";' : "";
  const code = encodeArgument(`(function (${parameters.join()}) {${directive}\n${body}\n})`, "js");
  const shared = encodeArgument(globals, "js");
  const mayUseAny = /arguments|eval|\\u/.test(source);
  const namedIn = (text: string): boolean[] => parameters.map((name) => mayUseAny || text.includes(name));
  return {
    language,
    runtime: runtimeFor(language, source),
    compileCall: { plan: `V${code[0]}${shared[0]}`, args: [code[1], shared[1]] },
    usesParameter: namedIn(source),
    changesParameter: namedIn(withoutHandedBack(source)),
    lineCount: source.split("\n").length,
  };
}
