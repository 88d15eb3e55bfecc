import { invalid, quoted } from "../errors.js";
import { Budget } from "../expr/budget.js";
import { compileExpression, type Environment, type Expression } from "../expr/expression.js";
import { displayText } from "../json/stringify.js";
import { bounded, type Escape } from "./output.js";

/** RuleGo's text with `${expression}` in it. */
export interface Template {
  /** Whether it holds no expression. */
  readonly isConstant: boolean;
  /** A lone `${x}` keeps its type; anything else is text. */
  value(environment: Environment): unknown;
  /** Nil gives nothing, and maps and arrays give JSON. */
  text(environment: Environment, escape?: Escape): string;
}

const MAX_EXPRESSIONS = 500;

/** Braces of map literals and braces in strings do not end an expression. */
function closingBrace(source: string, open: number): number {
  let depth = 0;
  let quote = "";
  for (let at = open + 1; at < source.length; at++) {
    const char = source.charAt(at);
    if (quote) {
      if (char === quote) quote = "";
      else if (char === "\\" && quote !== "`") at++;
    } else if ("\"'`".includes(char)) quote = char;
    else if (char === "{") depth++;
    else if (char === "}" && --depth === 0) return at;
  }
  throw invalid(`The template does not close ${quoted(source.slice(open))}.`, 'Add the "}".');
}

export function compileTemplate(source: string): Template {
  const parts: { before: string; expression: Expression }[] = [];
  let done = 0;
  for (let open = source.indexOf("${"); open >= 0; open = source.indexOf("${", done)) {
    if (parts.length === MAX_EXPRESSIONS)
      throw invalid(`A template holds ${MAX_EXPRESSIONS} expressions at most.`);
    const close = closingBrace(source, open);
    parts.push({
      before: source.slice(done, open),
      expression: compileExpression(source.slice(open + 2, close)),
    });
    done = close + 1;
  }
  const rest = source.slice(done);

  function text(environment: Environment, escape?: Escape): string {
    const budget = new Budget("The template");
    let output = "";
    for (const { before, expression } of parts) {
      const value = displayText(expression(environment, budget) ?? "");
      output = bounded(output + before + (escape ? escape(value) : value));
    }
    return bounded(output + rest);
  }

  const lone = parts.length === 1 && parts[0]!.before + rest === "" ? parts[0]!.expression : undefined;
  return { isConstant: parts.length === 0, value: (environment) => (lone ?? text)(environment), text };
}
