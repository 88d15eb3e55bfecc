import { getKey } from "../json/value.js";
import { BUILTINS, PREDICATE_BUILTINS } from "./builtins.js";
import { safeRegex } from "./regex.js";
import { type Lexicon, Tokens, unquote } from "./tokens.js";
import { fromInteger } from "./values.js";

export type Step = { optional: boolean } & (
  | { kind: "member"; key: Node }
  | { kind: "slice"; from?: Node; to?: Node }
  | { kind: "method"; name: string; args: Node[] }
);

export type Node =
  | { kind: "literal"; value: unknown }
  | { kind: "name"; name: string }
  | { kind: "array"; items: Node[] }
  | { kind: "map"; entries: [Node, Node][] }
  | { kind: "not"; operand: Node }
  | { kind: "binary"; operator: string; left: Node; right: Node }
  | { kind: "if"; test: Node; whenTrue: Node; whenFalse: Node }
  | { kind: "let"; name: string; value: Node; body: Node }
  | { kind: "call"; name: string; args: Node[] }
  | { kind: "path"; target: Node; steps: Step[] };

const LEXICON: Lexicon = {
  blank: /\s+|\/\/.*|\/\*[^]*?\*\//y,
  number: /0x[\da-f][\da-f_]*|0o[0-7][0-7_]*|0b[01][01_]*|(?:\d[\d_]*(?:\.\d[\d_]*)?|\.\d+)(?:e[+-]?\d+)?/iy,
  string: /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`/y,
  name: /(?!\$\{)[\p{L}_$][\p{L}\d_$]*|#(?:index|acc)?/uy,
  symbol: /\$\{|\.\.|\?\.(?!\d)|\?\?|&&|\|\||\*\*|[=!<>]=?|\/(?!\*)|[-+*%^|?:;,.()[\]{}]/y,
};

/** Loosest first. `??` binds tightest, as it does in expr-lang. */
const LEVELS = ["|| or", "&& and", "== != < <= > >= in matches contains startsWith endsWith"]
  .concat("..", "+ -", "* / %", "** ^", "??")
  .map((level) => level.split(" "));
const levelOf = (operator: string): number => LEVELS.findIndex((level) => level.includes(operator));
const ORDERING = /^[<>]=?$/;
const CONSTANTS: Record<string, unknown> = { true: true, false: false, nil: null };

const literal = (value: unknown): Node => ({ kind: "literal", value });
const binary = (operator: string, left: Node, right: Node): Node => ({
  kind: "binary",
  operator,
  left,
  right,
});

export function parseExpression(source: string): Node {
  return new Parser(new Tokens(source, LEXICON, "The expression")).enclosed("");
}

class Parser {
  private predicateDepth = 0;

  constructor(private readonly tokens: Tokens) {}

  enclosed(close: string): Node {
    const node = this.expression();
    this.tokens.expect(close);
    return node;
  }

  private expression(): Node {
    const { tokens } = this;
    return tokens.nested(() => {
      if (tokens.accept("let")) {
        const name = tokens.name();
        tokens.expect("=");
        return { kind: "let", name, value: this.enclosed(";"), body: this.expression() };
      }
      if (tokens.accept("if")) {
        const [test, whenTrue] = [this.enclosed("{"), this.enclosed("}")];
        tokens.expect("else");
        return {
          kind: "if",
          test,
          whenTrue,
          whenFalse: tokens.accept("{") ? this.enclosed("}") : this.expression(),
        };
      }
      const test = this.operations(0);
      if (!tokens.accept("?")) return test;
      if (tokens.accept(":")) return binary("?:", test, this.expression());
      return { kind: "if", test, whenTrue: this.enclosed(":"), whenFalse: this.expression() };
    });
  }

  private operations(minLevel: number): Node {
    const { tokens } = this;
    let left = tokens.nested(() => this.unary());
    let lastCompared: Node | undefined;
    for (;;) {
      if (minLevel === 0 && tokens.accept("|")) {
        left = this.postfix(this.call(tokens.name(), [left]));
        continue;
      }
      const isNegated = tokens.is("not");
      const operator = tokens.peek(Number(isNegated)).text;
      const level = levelOf(operator);
      if (level < minLevel) return left;
      if (isNegated) tokens.next();
      tokens.next();
      const isRightAssociative = level === levelOf("**");
      const right = tokens.nested(() => this.operations(isRightAssociative ? level : level + 1));
      if (operator === "matches" && right.kind === "literal") safeRegex(String(right.value));
      const isOrdering = ORDERING.test(operator);
      if (isOrdering && lastCompared) left = binary("&&", left, binary(operator, lastCompared, right));
      else left = binary(operator, left, right);
      lastCompared = isOrdering ? right : undefined;
      if (isNegated) left = { kind: "not", operand: left };
    }
  }

  private unary(): Node {
    const { tokens } = this;
    if (tokens.accept("!") || tokens.accept("not"))
      return { kind: "not", operand: this.operations(levelOf("*")) };
    if (!tokens.is("-") && !tokens.is("+")) return this.postfix(this.primary());
    return binary(tokens.next().text, literal(0), this.operations(levelOf("**")));
  }

  private primary(): Node {
    const { tokens } = this;
    const { kind, text } = tokens.peek();
    if (kind === "number") return literal(numberLiteral(tokens.next().text.replaceAll("_", "")));
    if (kind === "string") return literal(unquote(tokens.next().text));
    if (tokens.accept("(")) return this.enclosed(")");
    if (tokens.accept("${")) return this.enclosed("}");
    if (tokens.accept("[")) return { kind: "array", items: tokens.list("]", () => this.expression()) };
    if (tokens.accept("{")) return { kind: "map", entries: tokens.list("}", () => this.entry()) };
    if (text === "." && this.predicateDepth > 0) return { kind: "name", name: "#" };
    if (kind !== "name" || (text.startsWith("#") && this.predicateDepth === 0))
      throw tokens.unexpected("a value");
    tokens.next();
    if (Object.hasOwn(CONSTANTS, text)) return literal(CONSTANTS[text]);
    return tokens.is("(") ? this.call(text, []) : { kind: "name", name: text };
  }

  private entry(): [Node, Node] {
    const { tokens } = this;
    const key = tokens.peek().kind === "name" ? literal(tokens.name()) : tokens.nested(() => this.primary());
    tokens.expect(":");
    return [key, this.expression()];
  }

  private call(name: string, piped: Node[]): Node {
    const { tokens } = this;
    const { offset } = tokens.peek(-1);
    if (name === "include" || name === "fileExists") {
      throw tokens.error(
        `${name}() is not supported, because a chain cannot read files of the server`,
        offset,
      );
    }
    const takesPredicate = Object.hasOwn(PREDICATE_BUILTINS, name);
    const arity = takesPredicate ? [name === "sum" || name === "count" ? 1 : 2, 3] : getKey(BUILTINS, name);
    if (!arity) throw tokens.error(`there is no function ${name}()`, offset);
    tokens.expect("(");
    const written = tokens.list(")", (i) =>
      takesPredicate && i + piped.length === 1 ? this.predicate() : this.expression(),
    );
    const args = [...piped, ...written];
    if (args.length < arity[0] || args.length > arity[1]) {
      throw tokens.error(`${name}() cannot take ${args.length} arguments`, offset);
    }
    return { kind: "call", name, args };
  }

  private predicate(): Node {
    this.predicateDepth++;
    const isBlock = !this.tokens.is(":", 2) && this.tokens.accept("{");
    const node = isBlock ? this.enclosed("}") : this.expression();
    this.predicateDepth--;
    return node;
  }

  private postfix(target: Node): Node {
    const steps: Step[] = [];
    for (let step = this.step(); step; step = this.step()) steps.push(step);
    return steps.length > 0 ? { kind: "path", target, steps } : target;
  }

  private step(): Step | undefined {
    const { tokens } = this;
    const optional = tokens.accept("?.");
    if (tokens.accept("[")) {
      const from = tokens.is(":") ? undefined : this.expression();
      if (from && tokens.accept("]")) return { kind: "member", key: from, optional };
      tokens.expect(":");
      return { kind: "slice", from, to: tokens.accept("]") ? undefined : this.enclosed("]"), optional };
    }
    if (!optional && !tokens.accept(".")) return undefined;
    const name = tokens.name();
    if (!tokens.accept("(")) return { kind: "member", key: literal(name), optional };
    return { kind: "method", name, args: tokens.list(")", () => this.expression()), optional };
  }
}

function numberLiteral(text: string): unknown {
  if (/^(0[xob].*|\d+)$/i.test(text)) return fromInteger(BigInt(text));
  return Number(text);
}
