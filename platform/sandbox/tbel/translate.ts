import { Tokens } from "../../../core/expr/tokens.js";
import { ExpressionTranslator, identifier, TBEL_LEXICON } from "./expressions.js";
import { Variables } from "./variables.js";

const DECLARATION = /^(var|let|const|int|long|short|byte|char|float|double|boolean|[A-Z]\w*)$/;
const WORD_OPERATOR = /^(and|or|contains|instanceof|is)$/;

/** Turns TBEL into the body of a JavaScript function, keeping each statement on its line. */
export function translateTbel(source: string, parameters: readonly string[] = []): string {
  const translate = (variables: Variables): string =>
    new StatementTranslator(new Tokens(source, TBEL_LEXICON, "The script"), variables).script();
  const learned = new Variables(parameters);
  const js = translate(learned);
  return learned.needsSecondPass() ? translate(new Variables(parameters, learned)) : js;
}

/** `$$r` holds the value of the latest statement: the result, unless a `return` comes. */
class StatementTranslator {
  private readonly expressions: ExpressionTranslator;

  constructor(
    private readonly tokens: Tokens,
    private readonly variables: Variables,
  ) {
    this.expressions = new ExpressionTranslator(tokens, variables);
  }

  script(): string {
    const body = this.statements("");
    let line = 1;
    // Marks are control characters, which the JavaScript's own strings hold only escaped.
    return `\x010;${body} return $$r;`.replace(/([\0\x01])(\d+);/g, (_, mark: string, digits: string) => {
      const number = Number(digits);
      if (mark === "\x01") return this.variables.declarations(number);
      const missing = Math.max(number - line, 0);
      line += missing;
      return "\n".repeat(missing);
    });
  }

  private statements(close: string): string {
    let js = "";
    while (!this.tokens.accept(close)) js += this.statement();
    return js;
  }

  private body(): string {
    return `{${this.tokens.accept("{") ? this.statements("}") : this.statement()}}`;
  }

  private condition(): string {
    this.tokens.expect("(");
    const js = this.expressions.expression();
    this.tokens.expect(")");
    return js;
  }

  private statement(): string {
    return `\0${this.tokens.peek().line};${this.tokens.nested(() => this.bareStatement())}`;
  }

  private bareStatement(): string {
    const { tokens } = this;
    if (tokens.accept(";")) return "";
    if (tokens.accept("if")) {
      return `if (${this.condition()}) ${this.body()}${tokens.accept("else") ? ` else ${this.body()}` : ""}`;
    }
    if (tokens.is("while") || tokens.is("until")) return `${this.loopHead()} ${this.body()}`;
    if (tokens.accept("do")) return `do ${this.body()} ${this.loopHead()};`;
    if (tokens.accept("for") || tokens.accept("foreach")) return this.forLoop();
    if (tokens.accept("switch")) return this.switchBlock();
    if (tokens.accept("function") || tokens.accept("def")) return this.functionDefinition();
    if (tokens.is("import")) throw tokens.error("Java classes cannot be imported");
    const js = this.jump() ?? this.simple();
    const startsLine = tokens.peek().line > tokens.peek(-1).line;
    if (!tokens.accept(";") && !tokens.is("}") && !tokens.is("") && !startsLine)
      throw tokens.unexpected('";"');
    return `${js};`;
  }

  private jump(): string | undefined {
    const { tokens } = this;
    if (tokens.is("break") || tokens.is("continue")) return tokens.next().text;
    if (!tokens.accept("return")) return undefined;
    return [";", "}", ""].some((end) => tokens.is(end))
      ? "return null"
      : `return ${this.expressions.expression()}`;
  }

  private acceptDeclaration(): boolean {
    const { tokens } = this;
    const length = tokens.is("[", 1) && tokens.is("]", 2) ? 3 : 1;
    const { kind, text } = tokens.peek(length);
    if (!DECLARATION.test(tokens.peek().text) || kind !== "name" || WORD_OPERATOR.test(text)) return false;
    for (let i = 0; i < length; i++) tokens.next();
    return true;
  }

  private simple(mayDeclare = true): string {
    const { tokens } = this;
    const isDeclaration = mayDeclare && this.acceptDeclaration();
    const parts: string[] = [];
    do {
      if (isDeclaration) {
        const name = identifier(tokens);
        const value = tokens.accept("=") ? this.expressions.value() : { js: "null" };
        parts.push(`$$r = ${this.variables.declare(name, value)}`);
      } else parts.push(`$$r = ${this.expressions.expression()}`);
    } while (tokens.accept(","));
    return parts.join(", ");
  }

  private loopHead(): string {
    if (this.tokens.accept("until")) return `while (!${this.condition()})`;
    this.tokens.expect("while");
    return `while (${this.condition()})`;
  }

  private forLoop(): string {
    const { tokens } = this;
    tokens.expect("(");
    if (tokens.is(":", 1) || tokens.is(":", 2)) {
      this.acceptDeclaration();
      const name = identifier(tokens);
      tokens.expect(":");
      const items = this.expressions.expression();
      tokens.expect(")");
      const take = this.variables.declare(name, { js: "$$e", origin: "$$i" });
      return `{ const $$i = ${items}; for (var $$e of $$.iterate($$i)) { ${take}; ${this.body()} } }`;
    }
    const clauses = [";", ";", ")"].map((end, i) => {
      const js = tokens.is(end) ? "" : this.simple(i === 0);
      tokens.expect(end);
      return js;
    });
    return `for (${clauses.join("; ")}) ${this.body()}`;
  }

  private switchBlock(): string {
    const { tokens } = this;
    let js = `{ const $$s = ${this.condition()}; switch (true) {`;
    tokens.expect("{");
    while (!tokens.accept("}")) {
      if (tokens.accept("case")) js += `case $$.equal($$s, ${this.expressions.expression()}):`;
      else if (tokens.accept("default")) js += "default:";
      else throw tokens.unexpected('"case" or "default"');
      tokens.expect(":");
      while (!["case", "default", "}"].some((end) => tokens.is(end))) js += this.statement();
    }
    return `${js}}}`;
  }

  private functionDefinition(): string {
    const { tokens, variables } = this;
    const name = identifier(tokens);
    tokens.expect("(");
    const parameters = tokens.list(")", () => identifier(tokens));
    const { index, js } = variables.inFunction(name, parameters, () => this.body());
    return `function ${variables.functionName(name)}(${parameters.join()}) {\x01${index};${js} return $$r;}`;
  }
}
