import { invalid, quoted } from "../errors.js";
import { type Lexicon, Tokens, unquote } from "../expr/tokens.js";
import { fromInteger } from "../expr/values.js";
import { GO_FUNCTIONS } from "./go-functions.js";

export type Operand =
  | { kind: "literal"; value: unknown }
  | { kind: "path"; root: string | Pipeline; fields: string[] }
  | { kind: "call"; name: string; args: Operand[] };

export interface Pipeline {
  variables: string[];
  declares: boolean;
  commands: Operand[];
}

export type Action =
  | { kind: "text"; text: string }
  | { kind: "break" | "continue" }
  | { kind: "print"; pipeline: Pipeline }
  | { kind: "template"; name: string; pipeline?: Pipeline }
  | { kind: "if" | "with" | "range"; pipeline: Pipeline; body: Action[]; otherwise: Action[] };

const LEXICON: Lexicon = {
  blank: /\s+|\/\*[^]*?\*\//y,
  number: /[+-]?(?:0x[\da-f]+|\d+(?:\.\d+)?(?:e[+-]?\d+)?)/iy,
  string: /"(?:[^"\\]|\\.)*"|`[^`]*`/y,
  name: /(?:\$[\p{L}\d_]*|\.[\p{L}_][\p{L}\d_]*)(?:\.[\p{L}_][\p{L}\d_]*)*|\.|[\p{L}_][\p{L}\d_]*/uy,
  symbol: /:=|[=|(),]/y,
};
const ACTION =
  /\{\{(-\s)?((?:\/\*(?:(?!\*\/)[^])*\*\/|"(?:[^"\\]|\\.)*"|`[^`]*`|\/(?!\*)|[^"`/])*?)(\s-)?\}\}/y;
const CONSTANTS: Record<string, unknown> = { true: true, false: false, nil: null };
const MAX_DEPTH = 100;

/** Text, and the tokens of each `{{action}}`, with the trim markers applied. */
function split(source: string): (string | Tokens)[] {
  const pieces: (string | Tokens)[] = [];
  let done = 0;
  let trimNext = false;
  for (;;) {
    const open = source.indexOf("{{", done);
    const raw = source.slice(done, open < 0 ? undefined : open);
    const text = trimNext ? raw.trimStart() : raw;
    if (open < 0) return [...pieces, text];
    ACTION.lastIndex = open;
    const match = ACTION.exec(source);
    if (!match) throw invalid(`The template does not close ${quoted(source.slice(open))}.`, 'Add the "}}".');
    const start = open + (match[1] ? 4 : 2);
    const tokens = new Tokens(source, LEXICON, "The template", { start, end: start + match[2]!.length });
    pieces.push(match[1] ? text.trimEnd() : text, tokens);
    trimNext = Boolean(match[3]);
    done = ACTION.lastIndex;
  }
}

function numberLiteral(text: string): unknown {
  const [, sign, digits] = /^([+-]?)(0x.*|\d+)$/i.exec(text) ?? [];
  return digits ? fromInteger(sign === "-" ? -BigInt(digits) : BigInt(digits)) : Number(text);
}

export class GoTemplateParser {
  readonly definitions = new Map<string, Action[]>();
  readonly main: Action[];
  private readonly pieces: (string | Tokens)[];
  private position = 0;
  private depth = 0;

  constructor(source: string) {
    this.pieces = split(source);
    const { actions, closer } = this.block();
    if (closer) throw closer.error(`${closer.peek().text} has no if, range or with before it`);
    this.main = actions;
  }

  /** Reads up to an `else`, an `end` or the end of the template. */
  private block(): { actions: Action[]; closer?: Tokens } {
    const actions: Action[] = [];
    while (this.position < this.pieces.length) {
      const piece = this.pieces[this.position++]!;
      if (typeof piece === "string") actions.push({ kind: "text", text: piece });
      else if (piece.is("end") || piece.is("else")) return { actions, closer: piece };
      else if (!piece.is("")) actions.push(this.action(piece));
    }
    return { actions };
  }

  private blockToEnd(opener: Tokens): Action[] {
    const { actions, closer } = this.block();
    if (!closer?.is("end")) throw opener.error("{{end}} is missing");
    return actions;
  }

  private action(tokens: Tokens): Action {
    if (++this.depth > MAX_DEPTH) throw tokens.error("it is nested too deeply");
    const action = this.actionByKeyword(tokens);
    tokens.expect("");
    this.depth--;
    return action;
  }

  private actionByKeyword(tokens: Tokens): Action {
    const kind = tokens.peek().text;
    if (kind === "break" || kind === "continue") return (tokens.next(), { kind });
    if (kind === "define" || kind === "block" || kind === "template") {
      tokens.next();
      if (tokens.peek().kind !== "string") throw tokens.unexpected("a quoted name");
      const name = unquote(tokens.next().text);
      const pipeline = tokens.is("") ? undefined : this.pipeline(tokens);
      if (kind !== "template") this.definitions.set(name, this.blockToEnd(tokens));
      return kind === "define" ? { kind: "text", text: "" } : { kind: "template", name, pipeline };
    }
    if (kind !== "if" && kind !== "with" && kind !== "range")
      return { kind: "print", pipeline: this.pipeline(tokens) };
    tokens.next();
    const pipeline = this.pipeline(tokens);
    const { actions: body, closer } = this.block();
    if (!closer) throw tokens.error("{{end}} is missing");
    if (!closer.accept("else")) return { kind, pipeline, body, otherwise: [] };
    const isChained = closer.is("if") || closer.is("with");
    if (!isChained) closer.expect("");
    return { kind, pipeline, body, otherwise: isChained ? [this.action(closer)] : this.blockToEnd(tokens) };
  }

  private pipeline(tokens: Tokens): Pipeline {
    const variables: string[] = [];
    let declares = false;
    if (tokens.peek().text.startsWith("$") && [":=", "=", ","].some((symbol) => tokens.is(symbol, 1))) {
      do variables.push(tokens.name());
      while (tokens.accept(","));
      if (variables.length > 2) throw tokens.error("two variables at most can be set at once");
      declares = tokens.accept(":=");
      if (!declares) tokens.expect("=");
    }
    const commands: Operand[] = [];
    do {
      const command = this.operand(tokens);
      if (command.kind === "call") {
        while (!["", "|", ")"].some((end) => tokens.is(end))) command.args.push(this.operand(tokens));
      } else if (commands.length > 0) throw tokens.error("only a function can follow a pipe");
      commands.push(command);
    } while (tokens.accept("|"));
    return { variables, declares, commands };
  }

  private operand(tokens: Tokens): Operand {
    if (tokens.accept("(")) {
      const root = tokens.nested(() => this.pipeline(tokens));
      const { offset } = tokens.peek();
      tokens.expect(")");
      const hasFields = tokens.peek().offset === offset + 1 && tokens.peek().text.startsWith(".");
      return { kind: "path", root, fields: hasFields ? tokens.next().text.split(".").slice(1) : [] };
    }
    const { kind, text, offset } = tokens.peek();
    if (kind === "symbol" || kind === "end") throw tokens.unexpected("a value");
    tokens.next();
    if (kind === "string") return { kind: "literal", value: unquote(text) };
    if (kind === "number") return { kind: "literal", value: numberLiteral(text) };
    if (Object.hasOwn(CONSTANTS, text)) return { kind: "literal", value: CONSTANTS[text] };
    if (/^[.$]/.test(text)) {
      const [root, ...fields] = text.split(".");
      return { kind: "path", root: root || ".", fields: fields.filter(Boolean) };
    }
    if (text === "and" || text === "or" || Object.hasOwn(GO_FUNCTIONS, text))
      return { kind: "call", name: text, args: [] };
    throw tokens.error(`there is no function ${text}`, offset);
  }
}
