import { type Lexicon, type Tokens, unquote } from "../../../core/expr/tokens.js";
import { getKey } from "../../../core/json/value.js";
import type { Code, Variables } from "./variables.js";

export const TBEL_LEXICON: Lexicon = {
  blank: /\s+|\/\/.*|\/\*[^]*?\*\//y,
  number: /0[xX][\da-fA-F]+[lL]?|(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?[lLfFdD]?/y,
  string: /"(?:[^"\\]|\\[^])*"|'(?:[^'\\]|\\[^])*'/y,
  name: /(?!\$\$)[\p{L}_$][\p{L}\d_$]*/uy,
  symbol:
    /[=!]==?|~=|\.\?|\?\.(?!\d)|\+\+|--|&&|\|\||\*\*|(?:>>>|>>|<<|\/(?!\*)|[-+*%&|^<>])=?|[=!~?:;,.()[\]{}]/y,
};

/** Loosest first. */
const LEVELS = ["|| or", "&& and", "|", "^", "&", "== != === !== ~=", "< <= > >= contains instanceof is"]
  .concat("<< >> >>>", "+ -", "* / %", "**")
  .map((level) => level.split(" "));
const LOGICAL: Record<string, string> = { "||": "||", or: "||", "&&": "&&", and: "&&" };
const ASSIGNMENT = /^(>>>|>>|<<|[-+*/%&|^])?=$/;
const CAST = /^(int|long|short|byte|float|double|char|boolean|String)$/;
const MATH_OF_DOUBLES = /^(floor|ceil|rint|pow|sqrt|cbrt|exp|log|log10|signum)$/;
const CONSTANTS: Record<string, string> = { true: "true", false: "false", null: "null", nil: "null" };

const KEYWORD =
  /^(break|case|continue|default|do|else|false|for|function|if|import|new|null|return|switch|true|var|while)$/;
/** Ordinary names in TBEL. */
const RESERVED_IN_JAVASCRIPT =
  /^(catch|class|const|debugger|delete|enum|export|extends|finally|in|instanceof|super|this|throw|try|typeof|void|with)$/;

/** Reads the name of a variable or function, and gives the one that it has in JavaScript. */
export function identifier(tokens: Tokens): string {
  if (KEYWORD.test(tokens.peek().text)) throw tokens.unexpected("a name");
  return tokens.name().replace(RESERVED_IN_JAVASCRIPT, (name) => `$$${name}`);
}

const operator = (symbol: string): string => `$$.binary[${JSON.stringify(symbol)}]`;

export class ExpressionTranslator {
  constructor(
    private readonly tokens: Tokens,
    private readonly variables: Variables,
  ) {}

  expression(): string {
    return this.value().js;
  }

  value(): Code {
    const { tokens } = this;
    return tokens.nested(() => {
      const left = this.binary(0);
      if (tokens.accept("?")) {
        const whenTrue = this.expression();
        tokens.expect(":");
        return { js: `(${left.js} ? ${whenTrue} : ${this.expression()})` };
      }
      const assignment = ASSIGNMENT.exec(tokens.peek().text);
      if (!assignment) return left;
      tokens.next();
      return { js: this.assign(left, assignment[1], this.value()) };
    });
  }

  private assign(target: Code, symbol: string | undefined, value: Code): string {
    if (target.member) {
      return symbol
        ? `$$.update(${target.member}, ${operator(symbol)}, ${value.js})`
        : `$$.set(${target.member}, ${value.js})`;
    }
    if (!target.variable) throw this.tokens.error("only a variable, key or element can be assigned");
    return this.variables.assign(
      target.variable,
      symbol ? this.operation(symbol, target, value) : value,
      !symbol,
    );
  }

  /** In ThingsBoard a byte divided by an `int` is whole, and a double keeps its ".0" in text. */
  private operation(symbol: string, left: Code, right: Code): Code {
    const js = `${operator(symbol)}(${left.js}, ${right.js})`;
    if (symbol === "/") {
      const origin = this.variables.originOf(left);
      if (!this.variables.isIntDivisor(right) || !origin) return { js, isDouble: "true" };
      return { js: `$$.divide(${left.js}, ${origin}, ${right.js})`, isDouble: "!$$.wasTruncated()" };
    }
    const isDouble = left.isDouble ?? right.isDouble;
    if (!isDouble || !"+-*%".includes(symbol)) return { js };
    if (symbol !== "+") return { js, isDouble };
    const sides = `${left.isDouble ?? "false"}, ${right.isDouble ?? "false"}`;
    return { js: `$$.plus(${left.js}, ${right.js}, ${sides})`, isDouble };
  }

  private binary(minLevel: number): Code {
    let left = this.tokens.nested(() => this.unary());
    for (;;) {
      const symbol = this.tokens.peek().text;
      const level = LEVELS.findIndex((symbols) => symbols.includes(symbol));
      if (level < minLevel) return left;
      this.tokens.next();
      const isTypeTest = symbol === "instanceof" || symbol === "is";
      const right = isTypeTest ? { js: JSON.stringify(this.typeName()) } : this.binary(level + 1);
      const logical = LOGICAL[symbol];
      left = logical ? { js: `(${left.js} ${logical} ${right.js})` } : this.operation(symbol, left, right);
    }
  }

  private typeName(): string {
    let name = this.tokens.name();
    while (this.tokens.accept(".")) name = this.tokens.name();
    return name;
  }

  private unary(): Code {
    const { tokens } = this;
    const operand = (): Code => tokens.nested(() => this.unary());
    if (tokens.accept("!")) return { js: `(!${operand().js})` };
    if (tokens.accept("-")) return { js: `$$.negate(${operand().js})` };
    if (tokens.accept("+")) return operand();
    if (tokens.accept("~")) return { js: `${operator("^")}(${operand().js}, -1)` };
    if (tokens.accept("isdef")) return { js: `$$.isDefined(() => ${operand().js})` };
    if (tokens.is("++") || tokens.is("--")) {
      const step = tokens.next().text === "++" ? "-1" : "1";
      return { js: this.assign(operand(), "-", { js: step }) };
    }
    if (tokens.is("(") && CAST.test(tokens.peek(1).text) && tokens.is(")", 2)) {
      const [, type] = [tokens.next(), tokens.next(), tokens.next()];
      const value = operand();
      const origin = type.text === "String" ? undefined : this.variables.originOf(value);
      const args = `"${type.text}", ${value.js}`;
      const isDouble = type.text === "double" || type.text === "float" ? "true" : undefined;
      return { js: origin ? `$$.castElement(${args}, ${origin})` : `$$.cast(${args})`, isDouble };
    }
    return this.postfix(this.primary());
  }

  /** After `.?name`, a null on either side of the step ends the whole path with null. */
  private postfix(start: Code): Code {
    const { tokens } = this;
    const guards: string[] = [];
    const guarded = (js: string): string =>
      guards.length > 0 ? `(${guards.join(" || ")} ? null : ${js})` : js;
    const guard = ({ js }: Code): Code => {
      if (js !== "$$t") guards.push(`($$t = ${js}) == null`);
      return { js: "$$t" };
    };
    let code = start;
    for (;;) {
      const isNullSafe = tokens.accept(".?") || tokens.accept("?.");
      if (isNullSafe) code = guard(this.member(guard(code)));
      else if (tokens.accept(".")) code = this.member(code);
      else if (tokens.accept("[")) {
        const member = `${code.js}, ${this.expression()}`;
        tokens.expect("]");
        code = { js: `$$.index(${member})`, member, origin: "$$.origin()" };
      } else break;
    }
    // A member is the arguments of a call, and the guards belong to the first.
    if (guards.length > 0)
      code = {
        js: guarded(code.js),
        member: code.member && `...(${guarded(`[${code.member}]`)} ?? [null, "a key"])`,
      };
    if (!tokens.is("++") && !tokens.is("--")) return code;
    const step = tokens.next().text === "++" ? "(-1)" : "1";
    return { js: `(${this.assign(code, "-", { js: step })} + ${step})` };
  }

  private member(target: Code): Code {
    const { tokens } = this;
    const name = tokens.name();
    const member = `${target.js}, ${JSON.stringify(name)}`;
    if (!tokens.accept("(")) return { js: `$$.property(${member})`, member };
    const args = tokens.list(")", () => {
      const value = this.value();
      const origin = target.js === "String" && name === "format" && this.variables.originOf(value);
      return origin ? `$$.withWidth(${value.js}, ${origin})` : value.js;
    });
    return {
      js: `$$.call(${member}, [${args.join(", ")}])`,
      origin: name === "get" || name === "charAt" ? "$$.origin()" : undefined,
      isDouble: target.js === "Math" && MATH_OF_DOUBLES.test(name) ? "true" : undefined,
    };
  }

  private items(close: string): string {
    return this.tokens.list(close, () => this.expression()).join(", ");
  }

  private primary(): Code {
    const { tokens } = this;
    const { kind, text } = tokens.peek();
    if (kind === "number") return numberLiteral(tokens.next().text);
    if (kind === "string") return { js: JSON.stringify(unquote(tokens.next().text)) };
    if (tokens.accept("[")) return { js: this.collection("]") };
    if (tokens.accept("{")) return { js: tokens.accept("}") ? "({})" : this.collection("}") };
    if (tokens.accept("new")) return { js: this.construction() };
    if (tokens.accept("(")) {
      const { js, origin, isDouble } = this.value();
      tokens.expect(")");
      return { js, origin, isDouble };
    }
    const constant = getKey(CONSTANTS, text);
    if (constant) return (tokens.next(), { js: constant });
    if (kind !== "name" || KEYWORD.test(text)) throw tokens.unexpected("a value");
    const name = identifier(tokens);
    if (!tokens.accept("(")) return this.variables.read(name);
    const args = tokens.list(")", (at) => this.variables.argument(name, at, this.value()));
    return { js: `${this.variables.functionName(name)}(${args.join(", ")})` };
  }

  /** Either kind of bracket holds a list or a map. */
  private collection(close: string): string {
    const { tokens } = this;
    if (tokens.accept(":")) return (tokens.expect(close), "({})");
    let isMap = false;
    const items = tokens.list(close, (index) => {
      const isBareKey = tokens.peek().kind === "name" && tokens.is(":", 1);
      const first = isBareKey ? JSON.stringify(tokens.name()) : this.expression();
      if (index === 0) isMap = tokens.is(":");
      if (!isMap) return first;
      tokens.expect(":");
      const value = this.expression();
      // ThingsBoard lets a semicolon pass here.
      if (tokens.is(",", 1)) tokens.accept(";");
      return `[${first}]: ${value}`;
    });
    return isMap ? `$$.withoutNulls({${items.join(", ")}})` : `[${items.join(", ")}]`;
  }

  private construction(): string {
    const { tokens } = this;
    const type = JSON.stringify(this.typeName());
    if (tokens.accept("(")) return `$$.construct(${type}, [${this.items(")")}])`;
    tokens.expect("[");
    if (tokens.accept("]")) return (tokens.expect("{"), `$$.fixedArray(${type}, [${this.items("}")}])`);
    return `$$.newArray(${type}, ${this.items("]")})`;
  }
}

function numberLiteral(text: string): Code {
  const digits = text.replace(/^0x/i.test(text) ? /l$/i : /[lfd]$/i, "");
  if (!/^(0x.*|\d+l?)$/i.test(text)) return { js: `(${Number(digits)})`, isDouble: "true" };
  const value = BigInt(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
  return Number.isSafeInteger(Number(value))
    ? { js: `(${value})`, isInt: true }
    : { js: `$$.fromLong(${value}n)` };
}
