import { invalid, quoted } from "../errors.js";
import { Budget } from "../expr/budget.js";
import { isMap, isNumber, typeOf } from "../expr/values.js";
import { getKey } from "../json/value.js";
import { fail, GO_FUNCTIONS, isTrue, show, sortedEntries } from "./go-functions.js";
import { type Action, GoTemplateParser, type Operand, type Pipeline } from "./go-parse.js";
import { bounded } from "./output.js";

const MAX_SOURCE_LENGTH = 65_536;
const MAX_DEPTH = 300;

/** Compiles Go's text/template. For RuleGo's node, render it with `messageFields(message)`. */
export function compileGoTemplate(source: string): (data: unknown) => string {
  if (source.trimStart().startsWith("file:")) {
    throw invalid('A template cannot name a file of the server with "file:".', "Put its text in the node.");
  }
  if (source.length > MAX_SOURCE_LENGTH)
    throw invalid(`The template is over ${MAX_SOURCE_LENGTH} characters.`);
  const { main, definitions } = new GoTemplateParser(source);
  return (data) => {
    const rendering = new Rendering(definitions);
    rendering.template(main, data);
    return rendering.output;
  };
}

type Jump = "break" | "continue" | undefined;

class Rendering {
  output = "";
  private readonly budget = new Budget("The template");
  /** A stack: the innermost declaration is last. */
  private variables: { name: string; value: unknown }[] = [];
  private depth = 0;

  constructor(private readonly definitions: Map<string, Action[]>) {}

  template(actions: Action[], dot: unknown): void {
    const outer = this.variables;
    this.variables = [{ name: "$", value: dot }];
    if (this.block(actions, dot)) fail("break and continue belong in a range");
    this.variables = outer;
  }

  private block(actions: Action[], dot: unknown): Jump {
    if (++this.depth > MAX_DEPTH) fail("templates call each other too deeply");
    const declared = this.variables.length;
    let jump: Jump;
    for (const action of actions) if ((jump = this.action(action, dot))) break;
    this.variables.length = declared;
    this.depth--;
    return jump;
  }

  private action(action: Action, dot: unknown): Jump {
    this.budget.spend(1);
    switch (action.kind) {
      case "break":
      case "continue":
        return action.kind;
      case "text":
        return this.write(action.text);
      case "print": {
        const value = this.pipeline(action.pipeline, dot);
        if (action.pipeline.variables.length > 0) return undefined;
        return this.write(value == null ? "<no value>" : show(this.budget.weigh(value)));
      }
      case "template": {
        const actions =
          this.definitions.get(action.name) ?? fail(`no template is named ${quoted(action.name)}`);
        this.template(actions, action.pipeline && this.pipeline(action.pipeline, dot));
        return undefined;
      }
      default: {
        const declared = this.variables.length;
        const jump = this.control(action, dot);
        this.variables.length = declared;
        return jump;
      }
    }
  }

  private write(text: string): undefined {
    this.output = bounded(this.output + text);
  }

  private control(
    { kind, pipeline, body, otherwise }: Extract<Action, { body: unknown }>,
    dot: unknown,
  ): Jump {
    const value = this.pipeline(pipeline, dot);
    if (!this.isTrue(value)) return this.block(otherwise, dot);
    if (kind !== "range") return this.block(body, kind === "with" ? value : dot);
    for (const [key, item] of this.entries(value)) {
      const values = pipeline.variables.length > 1 ? [key, item] : [item];
      pipeline.variables.forEach((name, i) => (this.variable(name).value = values[i]));
      if (this.block(body, item) === "break") break;
    }
    return undefined;
  }

  private isTrue(value: unknown): boolean {
    if (isMap(value)) this.budget.spend(Object.keys(value).length);
    if (isNumber(value)) this.budget.weigh(value);
    return isTrue(value);
  }

  private entries(value: unknown): Iterable<[unknown, unknown]> {
    if (isMap(value)) return sortedEntries(value);
    const length = Array.isArray(value) ? value.length : value;
    if (typeof length !== "number") return fail(`cannot range over ${typeOf(value)}`);
    this.budget.spend(length);
    return (Array.isArray(value) ? value : Array.from({ length }, (_, i) => i)).entries();
  }

  private variable(name: string): { value: unknown } {
    this.budget.spend(this.variables.length >> 4);
    return (
      this.variables.findLast((each) => each.name === name) ?? fail(`the variable ${name} is not defined`)
    );
  }

  private pipeline({ variables, declares, commands }: Pipeline, dot: unknown): unknown {
    let value: unknown;
    commands.forEach(
      (command, i) => (value = this.operand(command, dot, i > 0 ? [{ kind: "literal", value }] : [])),
    );
    for (const name of variables) {
      if (declares) this.variables.push({ name, value });
      else this.variable(name).value = value;
    }
    return value;
  }

  private operand(operand: Operand, dot: unknown, piped: Operand[] = []): unknown {
    this.budget.spend(1);
    if (operand.kind === "literal") return operand.value;
    if (operand.kind === "call") return this.call(operand.name, [...operand.args, ...piped], dot);
    const { root, fields } = operand;
    let value =
      typeof root !== "string" ? this.pipeline(root, dot) : root === "." ? dot : this.variable(root).value;
    for (const field of fields) {
      if (value == null) return undefined;
      value = isMap(value) ? getKey(value, field) : fail(`${typeOf(value)} has no field ${field}`);
    }
    return value;
  }

  private call(name: string, args: Operand[], dot: unknown): unknown {
    this.budget.spend(args.length >> 4);
    const run = getKey(GO_FUNCTIONS, name);
    if (args.length < (run?.length ?? 1)) fail(`${name} needs more arguments`);
    if (run) {
      // Looking up one element costs nothing like the whole collection.
      const isLookUp = (i: number): boolean => name === "index" && i === 0;
      const values = args.map((arg) => this.operand(arg, dot));
      if (name === "eq" && values.length > 2) this.budget.spendOnComparing(values[0], values.length - 1);
      const result = run(...values.map((value, i) => (isLookUp(i) ? value : this.budget.weigh(value))));
      // Padding makes far more text than was paid for.
      return name === "printf" ? this.budget.weigh(result) : result;
    }
    let value: unknown;
    for (const arg of args) if (this.isTrue((value = this.operand(arg, dot))) === (name === "or")) break;
    return value;
  }
}
