import { type GatewayError, invalid, quoted } from "../errors.js";

export interface Token {
  kind: "number" | "string" | "name" | "symbol" | "end";
  /** As written, so a string keeps its quotes. */
  text: string;
  offset: number;
  line: number;
}

/** Sticky patterns, tried in the order given. */
export type Lexicon = Record<"blank" | Exclude<Token["kind"], "end">, RegExp>;

const MAX_DEPTH = 200;
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

/** The value of a string literal. An unknown escape keeps its backslash, which suits regular expressions. */
export function unquote(literal: string): string {
  const body = literal.slice(1, -1);
  if (literal.startsWith("`")) return body;
  return body.replace(/\\(u[\da-fA-F]{4}|x[\da-fA-F]{2}|[bfnrtv"'\\/])/g, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** What the parsers of the small languages share: tokens, a nesting limit, and errors that say where. */
export class Tokens {
  private readonly tokens: Token[] = [];
  private index = 0;
  private depth = 0;

  /** Reads `source` from `start` to `end`; `subject` opens each error, as in "The expression". */
  constructor(
    private readonly source: string,
    lexicon: Lexicon,
    private readonly subject: string,
    { start = 0, end = source.length } = {},
  ) {
    const patterns = Object.entries(lexicon) as [keyof Lexicon, RegExp][];
    const text = source.slice(0, end);
    let line = 1;
    for (let offset = start; offset < end;) {
      const match = patterns.find(([, pattern]) => ((pattern.lastIndex = offset), pattern.test(text)));
      if (!match) {
        const char = text.charAt(offset);
        throw this.error(
          /["'`]/.test(char) ? "a string is not closed" : `unexpected ${quoted(char)}`,
          offset,
        );
      }
      const [kind, { lastIndex }] = match;
      const written = text.slice(offset, lastIndex);
      if (kind !== "blank") this.tokens.push({ kind, text: written, offset, line });
      line += written.split("\n").length - 1;
      offset = lastIndex;
    }
    this.tokens.push({ kind: "end", text: "", offset: end, line });
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.index + ahead, this.tokens.length - 1)]!;
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  is(text: string, ahead = 0): boolean {
    return this.peek(ahead).text === text;
  }

  accept(text: string): boolean {
    if (!this.is(text)) return false;
    this.index++;
    return true;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(text ? quoted(text) : "the end");
  }

  name(): string {
    if (this.peek().kind !== "name") throw this.unexpected("a name");
    return this.next().text;
  }

  /** Items between commas, up to and including `close`. */
  list<T>(close: string, item: (index: number) => T): T[] {
    const items: T[] = [];
    while (!this.accept(close)) {
      items.push(item(items.length));
      if (!this.is(close) && !this.accept(",")) throw this.unexpected(`"," or ${quoted(close)}`);
    }
    return items;
  }

  nested<T>(parse: () => T): T {
    if (++this.depth > MAX_DEPTH) throw this.error("it is nested too deeply");
    const parsed = parse();
    this.depth--;
    return parsed;
  }

  unexpected(wanted: string): GatewayError {
    const { text } = this.peek();
    return this.error(`expected ${wanted}, found ${text ? quoted(text) : "the end"}`);
  }

  error(problem: string, offset = this.peek().offset): GatewayError {
    const lines = this.source.slice(0, offset).split("\n");
    const place = `line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
    return invalid(`${this.subject} does not compile at ${place}: ${problem}.`);
  }
}
