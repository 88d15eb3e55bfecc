import { GatewayError, invalid, messageOf } from "../errors.js";
import { getKey } from "../json/value.js";
import { Budget } from "./budget.js";
import { BUILTINS, PREDICATE_BUILTINS, toPlain } from "./builtins.js";
import { OPERATORS } from "./operators.js";
import { type Node, parseExpression, type Step } from "./parse.js";
import { DATE_METHODS, DURATION_METHODS } from "./time.js";
import { asBoolean, asInteger, asKey, asList, asString, fail, member, typeOf } from "./values.js";

/** The names that an expression sees: an object's own keys, or a function that looks one up. */
export type Environment = Readonly<Record<string, unknown>> | ((name: string) => unknown);

/** Gives a JSON value; nil is null. Expressions that belong together may share a budget. */
export type Expression = (environment: Environment, budget?: Budget) => unknown;

const MAX_SOURCE_LENGTH = 65_536;
/** The parser reads `a + b + c …` in a loop, but it is evaluated by recursion. */
const MAX_DEPTH = 1000;

export const lookUp = (environment: Environment, name: string): unknown =>
  (typeof environment === "function" ? environment(name) : getKey(environment, name)) ?? null;

/** Compiles an expr-lang expression. Compiling and evaluating throw only GatewayErrors. */
export function compileExpression(source: string): Expression {
  if (source.length > MAX_SOURCE_LENGTH)
    throw invalid(`The expression is over ${MAX_SOURCE_LENGTH} characters.`);
  const tree = parseExpression(source);
  const mayHoldDates = /\b(now|date)\b/.test(source);
  return (environment, budget = new Budget("The expression")) => {
    try {
      const evaluation = new Evaluation(environment, budget);
      const result = evaluation.weighed(tree, undefined);
      return mayHoldDates ? toPlain(result) : result;
    } catch (error) {
      if (error instanceof GatewayError) throw error;
      const problem = `The expression failed: ${messageOf(error)}.`;
      throw new GatewayError("invalid", { problem, cause: error });
    }
  };
}

/** What `let` and predicates have bound, innermost first. */
type Scope = { names: Record<string, unknown>; outer: Scope } | undefined;

class Evaluation {
  private depth = 0;

  constructor(
    private readonly environment: Environment,
    private readonly budget: Budget,
  ) {}

  weighed(node: Node, scope: Scope): unknown {
    return this.budget.weigh(this.value(node, scope));
  }

  private value(node: Node, scope: Scope): unknown {
    this.budget.spend(1);
    if (++this.depth > MAX_DEPTH) fail(`it chains more than ${MAX_DEPTH} operations`);
    const value = this.valueByKind(node, scope);
    this.depth--;
    return value;
  }

  private valueByKind(node: Node, scope: Scope): unknown {
    switch (node.kind) {
      case "literal":
        return node.value;
      case "name":
        for (let at = scope; at; at = at.outer)
          if (Object.hasOwn(at.names, node.name)) return at.names[node.name];
        return lookUp(this.environment, node.name);
      case "array":
        return node.items.map((item) => this.value(item, scope));
      case "map":
        return Object.fromEntries(
          node.entries.map(([key, item]) => [asKey(this.value(key, scope)), this.value(item, scope)]),
        );
      case "not":
        return !asBoolean(this.value(node.operand, scope));
      case "binary":
        return this.binary(node.operator, node.left, node.right, scope);
      case "if":
        return this.value(asBoolean(this.value(node.test, scope)) ? node.whenTrue : node.whenFalse, scope);
      case "let":
        return this.value(node.body, { names: { [node.name]: this.value(node.value, scope) }, outer: scope });
      case "call":
        return this.call(node.name, node.args, scope);
      case "path": {
        let value = this.value(node.target, scope);
        for (const step of node.steps) {
          if (step.optional && value == null) return null;
          value = this.step(value, step, scope);
        }
        return value;
      }
    }
  }

  private binary(operator: string, leftNode: Node, right: Node, scope: Scope): unknown {
    const left = this.value(leftNode, scope);
    switch (operator) {
      case "&&":
      case "and":
        return asBoolean(left) && asBoolean(this.value(right, scope));
      case "||":
      case "or":
        return asBoolean(left) || asBoolean(this.value(right, scope));
      case "??":
        return left ?? this.value(right, scope);
      case "?:":
        return left == null || left === false ? this.value(right, scope) : left;
      default:
        return OPERATORS[operator]!(this.budget.weigh(left), this.weighed(right, scope), this.budget);
    }
  }

  private call(name: string, args: Node[], scope: Scope): unknown {
    const builtin = getKey(BUILTINS, name);
    if (builtin)
      return builtin[2](
        args.map((arg) => this.weighed(arg, scope)),
        this.budget,
      );
    const [list, body, extra] = args as [Node, Node?, Node?];
    const each = (item: unknown, index: number, total: unknown = null): unknown => {
      const inner = { names: { "#": item, "#index": index, "#acc": total }, outer: scope };
      return this.weighed(body ?? { kind: "name", name: "#" }, inner);
    };
    return PREDICATE_BUILTINS[name]!(
      asList(this.value(list, scope)),
      each,
      extra && this.value(extra, scope),
    );
  }

  private step(target: unknown, step: Step, scope: Scope): unknown {
    if (step.kind === "member") return member(target, this.weighed(step.key, scope));
    if (step.kind === "slice") {
      const [from, to] = [step.from, step.to].map((bound) => bound && asInteger(this.weighed(bound, scope)));
      return this.budget.weigh((typeof target === "string" ? target : asList(target)).slice(from, to));
    }
    const dateMethod = getKey(DATE_METHODS, step.name);
    const unit = getKey(DURATION_METHODS, step.name);
    if (unit && typeof target === "number") return target / unit;
    if (!dateMethod || !(target instanceof Date))
      return fail(`${typeOf(target)} has no method ${step.name}()`);
    return dateMethod(target, step.args[0] ? asString(this.weighed(step.args[0], scope)) : "");
  }
}
