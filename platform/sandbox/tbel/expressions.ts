import { type Lexicon, type Tokens, unquote } from "../../../core/expr/tokens.js";
import { getKey } from "../../../core/json/value.js";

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
const CAST = /^(int|long|short|byte|float|double|String)$/;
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

/** JavaScript for a value, and what is needed to assign to it. `$$` holds the guest's operators. */
interface Code {
  js: string;
  variable?: string;
  member?: string;
}

const operator = (symbol: string): string => `$$.binary[${JSON.stringify(symbol)}]`;

export class ExpressionTranslator {
  constructor(
    private readonly tokens: Tokens,
    private readonly onAssigned: (variable: string) => void,
  ) {}

  expression(): string {
    const { tokens } = this;
    return tokens.nested(() => {
      const left = this.binary(0);
      if (tokens.accept("?")) {
        const whenTrue = this.expression();
        tokens.expect(":");
        return `(${left.js} ? ${whenTrue} : ${this.expression()})`;
      }
      const assignment = ASSIGNMENT.exec(tokens.peek().text);
      if (!assignment) return left.js;
      tokens.next();
      return this.assign(left, assignment[1], this.expression());
    });
  }

  private assign(target: Code, symbol: string | undefined, value: string): string {
    if (target.member) {
      return symbol
        ? `$$.update(${target.member}, ${operator(symbol)}, ${value})`
        : `$$.set(${target.member}, ${value})`;
    }
    if (!target.variable) throw this.tokens.error("only a variable, key or element can be assigned");
    if (symbol) return `(${target.js} = ${operator(symbol)}(${target.js}, ${value}))`;
    this.onAssigned(target.variable);
    return `(${target.js} = ${value})`;
  }

  private binary(minLevel: number): Code {
    let left = this.tokens.nested(() => this.unary());
    for (;;) {
      const symbol = this.tokens.peek().text;
      const level = LEVELS.findIndex((symbols) => symbols.includes(symbol));
      if (level < minLevel) return left;
      this.tokens.next();
      const isTypeTest = symbol === "instanceof" || symbol === "is";
      const right = isTypeTest ? JSON.stringify(this.typeName()) : this.binary(level + 1).js;
      const logical = LOGICAL[symbol];
      left = {
        js: logical ? `(${left.js} ${logical} ${right})` : `${operator(symbol)}(${left.js}, ${right})`,
      };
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
      return { js: this.assign(operand(), "-", step) };
    }
    if (tokens.is("(") && CAST.test(tokens.peek(1).text) && tokens.is(")", 2)) {
      const [, type] = [tokens.next(), tokens.next(), tokens.next()];
      return { js: `$$.cast("${type.text}", ${operand().js})` };
    }
    return this.postfix(this.primary());
  }

  private postfix(start: Code): Code {
    const { tokens } = this;
    for (let code = start; ;) {
      const isNullSafe = tokens.accept(".?") || tokens.accept("?.");
      if (isNullSafe || tokens.accept(".")) {
        const member = `${isNullSafe ? "$$o" : code.js}, ${JSON.stringify(tokens.name())}`;
        const isCall = tokens.accept("(");
        const js = isCall ? `$$.call(${member}, [${this.items(")")}])` : `$$.property(${member})`;
        if (isNullSafe) code = { js: `(($$o) => $$o == null ? null : ${js})(${code.js})` };
        else code = isCall ? { js } : { js, member };
      } else if (tokens.accept("[")) {
        const member = `${code.js}, ${this.expression()}`;
        tokens.expect("]");
        code = { js: `$$.index(${member})`, member };
      } else if (tokens.is("++") || tokens.is("--")) {
        const step = tokens.next().text === "++" ? "(-1)" : "1";
        return { js: `(${this.assign(code, "-", step)} + ${step})` };
      } else return code;
    }
  }

  private items(close: string): string {
    return this.tokens.list(close, () => this.expression()).join(", ");
  }

  private primary(): Code {
    const { tokens } = this;
    const { kind, text } = tokens.peek();
    if (kind === "number") return { js: numberLiteral(tokens.next().text) };
    if (kind === "string") return { js: JSON.stringify(unquote(tokens.next().text)) };
    if (tokens.accept("[")) return { js: this.collection("]") };
    if (tokens.accept("{")) return { js: tokens.accept("}") ? "({})" : this.collection("}") };
    if (tokens.accept("new")) return { js: this.construction() };
    if (tokens.accept("(")) {
      const js = this.expression();
      tokens.expect(")");
      return { js };
    }
    const constant = getKey(CONSTANTS, text);
    if (constant) return (tokens.next(), { js: constant });
    if (kind !== "name" || KEYWORD.test(text)) throw tokens.unexpected("a value");
    const name = identifier(tokens);
    return tokens.accept("(") ? { js: `${name}(${this.items(")")})` } : { js: name, variable: name };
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
      return `[${first}]: ${this.expression()}`;
    });
    return isMap ? `({${items.join(", ")}})` : `[${items.join(", ")}]`;
  }

  private construction(): string {
    const { tokens } = this;
    const type = JSON.stringify(this.typeName());
    if (tokens.accept("(")) return `$$.construct(${type}, [${this.items(")")}])`;
    tokens.expect("[");
    if (tokens.accept("]")) return (tokens.expect("{"), `[${this.items("}")}]`);
    return `$$.newArray(${type}, ${this.items("]")})`;
  }
}

function numberLiteral(text: string): string {
  const digits = text.replace(/^0x/i.test(text) ? /l$/i : /[lfd]$/i, "");
  if (!/^(0x.*|\d+)$/i.test(digits)) return `(${Number(digits)})`;
  const value = BigInt(/^0[0-7]+$/.test(digits) ? `0o${digits}` : digits);
  return Number.isSafeInteger(Number(value)) ? `(${value})` : `$$.fromLong(${value}n)`;
}
