import { z } from "zod";
import { invalid, messageOf } from "../../../core/errors.js";
import { compileExpression } from "../../../core/expr/expression.js";
import type { Message } from "../../../core/message.js";
import type { Escape } from "../../../core/templates/output.js";
import { compilePattern } from "../../../core/templates/pattern.js";
import { compileTemplate } from "../../../core/templates/template.js";
import type { Visit } from "../../node.js";

export type Evaluate = (message: Message, visit: Visit) => unknown;
export type Render = (message: Message, visit: Visit, escape?: Escape) => string;

export const templateSyntax = z
  .enum(["rulego", "thingsboard"])
  .default("rulego")
  .describe("How its templates are read: `${expression}`, or ThingsBoard's `${key}` and `$[a.b]`.");

export type TemplateSyntax = z.output<typeof templateSyntax>;

/** For RuleGo's options that would be wrong to ignore. */
export const unsupported = (reason: string): z.ZodType =>
  z
    .unknown()
    .refine((value) => !value, reason)
    .optional()
    .describe("Not supported.");

export const timeoutSeconds = z
  .number()
  .min(0)
  .max(86_400)
  .default(30)
  .describe("Seconds to wait for branches that wait; 0 is for ever.");

/** Puts the field's name before whatever is wrong with its content. */
export function inField<T>(field: string, compile: () => T): T {
  try {
    return compile();
  } catch (error) {
    throw invalid(`${field}: ${messageOf(error)}`);
  }
}

export function expressionField(field: string, source: string): Evaluate {
  const expression = inField(field, () => compileExpression(source));
  return (message, visit) => expression(visit.names(message));
}

export function mappingField(
  field: string,
  mapping: Record<string, string>,
): (message: Message, visit: Visit) => [string, unknown][] {
  const entries = Object.entries(mapping).map(
    ([key, source]) => [key, expressionField(`${field}.${key}`, source)] as const,
  );
  return (message, visit) => entries.map(([key, evaluate]) => [key, evaluate(message, visit)]);
}

export function textField(field: string, source: string, syntax: TemplateSyntax = "rulego"): Render {
  if (syntax === "thingsboard") {
    const pattern = compilePattern(source);
    return (message, _visit, escape) => pattern(message, escape);
  }
  const template = inField(field, () => compileTemplate(source));
  return (message, visit, escape) => template.text(visit.names(message, { bareMetadata: true }), escape);
}

/** A lone `${x}` keeps its type, and what is not a string is a constant. */
export function valueField(field: string, source: unknown): Evaluate {
  if (typeof source !== "string") return () => source;
  const template = inField(field, () => compileTemplate(source));
  return (message, visit) => template.value(visit.names(message, { bareMetadata: true }));
}

const PLACEHOLDER_OR_STRING = /(\$\{[^}]*\}|\$\[[^\]]*\]|"(?:\$\{[^}]*\}|\\.|[^"\\$]|\$(?!\{))*")/;

/** A template of JSON: what lands between quotes is escaped, so that it cannot end the string. */
export function jsonField(field: string, source: string, syntax: TemplateSyntax): Render {
  const pieces = [""];
  for (const part of source.split(PLACEHOLDER_OR_STRING)) {
    if (/^".*"$/s.test(part) && /\$[{[]/.test(part)) pieces.push(part, "");
    else pieces[pieces.length - 1] += part;
  }
  const renders = pieces.map((piece) => textField(field, piece, syntax));
  const escape: Escape = (text) => JSON.stringify(text).slice(1, -1);
  return (message, visit) =>
    renders.map((render, at) => render(message, visit, at % 2 === 1 ? escape : undefined)).join("");
}
