import { GatewayError, quoted } from "../errors.js";
import { storableText } from "../text/encoding.js";
import { type ExactNumber, type JsonObject, type JsonValue, parseNumber, setKey } from "./value.js";

export interface ParseOptions {
  maxDepth?: number;
  /** Told when a string had to be changed so that PostgreSQL can hold it. */
  onCleaned?: () => void;
  /** Told when an object has a key twice; the last value is kept. */
  onDuplicateKey?: (key: string) => void;
  /** For text from a file. An error then gives its line, and not what stands there, which may be a secret. */
  firstLine?: number;
}

/**
 * Reads JSON as firmware and shells leave it: unquoted or single-quoted text, trailing commas,
 * comments, `=` and `;`. What could be read in two ways is refused. Numbers stay exact, and NaN and
 * Infinity come back as such.
 */
export function parseJson(text: string, options: ParseOptions = {}): JsonValue {
  return new Parser(text, options).document();
}

const DEFAULT_MAX_DEPTH = 256;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
// "+5", ".5" and "5.", as printf and bc write them. A leading zero marks a code, which stays text.
const LOOSE_NUMBER = /^(?:\+|(-))?(?=\.?\d)(0|[1-9]\d*)?(?:\.(\d*))?$/;
const NON_FINITE = /^[+-]?(nan|inf|infinity)$/;
// A bare word may hold spaces, or colons (a time, a URL). With both, a comma is probably missing.
const BARE_VALUE = /(?:[^,;{}[\]\r\n/#]|(?<=:\/?)\/|\/(?![/*])|(?<![ \t])#){1,65536}/y;
const LONGEST_BARE_VALUE = 65_536;
const BARE_KEY = /[^:=,;{}[\]"\r\n]+/y;
const BLANK = /\s/;
const CLOCK_TIME = /\d\d?(:\d\d)+/g;
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };
const CLOSING_QUOTES: Record<string, string> = { '"': '"', "'": "'", "“": "”", "‘": "’" };

const enum Char {
  Space = 0x20,
  Quote = 0x22,
  Hash = 0x23,
  Comma = 0x2c,
  Minus = 0x2d,
  Dot = 0x2e,
  Slash = 0x2f,
  Zero = 0x30,
  Nine = 0x39,
  Colon = 0x3a,
  Semicolon = 0x3b,
  OpenBracket = 0x5b,
  Backslash = 0x5c,
  CloseBracket = 0x5d,
  OpenBrace = 0x7b,
  CloseBrace = 0x7d,
  NoBreakSpace = 0xa0,
  FirstSurrogate = 0xd800,
}

const isDigit = (code: number): boolean => code >= Char.Zero && code <= Char.Nine;

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly options: ParseOptions,
  ) {}

  document(): JsonValue {
    const value = this.value(0);
    this.peek();
    if (this.at < this.text.length) throw this.unexpected("the end of the payload");
    return value;
  }

  /** Skips blanks and comments. Where a value is due, `#` starts one (a colour), not a comment. */
  private peek(hashIsComment = true): number {
    const { text } = this;
    while (this.at < text.length) {
      const code = text.charCodeAt(this.at);
      if (code <= Char.Space || (code >= Char.NoBreakSpace && BLANK.test(text.charAt(this.at)))) this.at++;
      else if (code === Char.Hash && hashIsComment) this.skipPast("\n");
      else if (code !== Char.Slash) return code;
      else if (text[this.at + 1] === "/") this.skipPast("\n");
      else if (text[this.at + 1] === "*") this.skipPast("*/", 2);
      else return code;
    }
    return -1;
  }

  private skipPast(end: string, openerLength = 1): void {
    const found = this.text.indexOf(end, this.at + openerLength);
    this.at = found < 0 ? this.text.length : found + end.length;
  }

  private value(depth: number): JsonValue {
    const code = this.peek(false);
    if (code === Char.OpenBrace) return this.object(this.deeper(depth));
    if (code === Char.OpenBracket) return this.array(this.deeper(depth));
    if (code === Char.Quote) return this.string('"');
    return this.plainNumber() ?? this.looselyQuoted() ?? this.bareValue();
  }

  private deeper(depth: number): number {
    const limit = this.options.maxDepth ?? DEFAULT_MAX_DEPTH;
    if (depth < limit) return depth + 1;
    throw new GatewayError("over_limit", {
      problem: `The JSON is nested deeper than the limit of ${limit} levels.`,
      fix: "Flatten it.",
    });
  }

  private object(depth: number): JsonObject {
    const object: JsonObject = {};
    this.at++;
    while (this.peek() !== Char.CloseBrace) {
      const key = this.key();
      if (this.options.onDuplicateKey && Object.hasOwn(object, key)) this.options.onDuplicateKey(key);
      setKey(object, key, this.value(depth));
      this.separator(Char.CloseBrace);
    }
    this.at++;
    return object;
  }

  private array(depth: number): JsonValue[] {
    const array: JsonValue[] = [];
    this.at++;
    while (this.peek(false) !== Char.CloseBracket) {
      array.push(this.value(depth));
      this.separator(Char.CloseBracket);
    }
    this.at++;
    return array;
  }

  private separator(closer: number): void {
    const code = this.peek();
    if (code === Char.Comma || code === Char.Semicolon) this.at++;
    else if (code !== closer) throw this.unexpected(`"," or "${String.fromCharCode(closer)}"`);
  }

  private key(): string {
    const key =
      this.text.charCodeAt(this.at) === Char.Quote
        ? this.string('"')
        : (this.looselyQuoted() ?? this.bareWord(BARE_KEY, "a key"));
    if (this.peek() === Char.Colon) this.at++;
    else if (this.text[this.at] === "=") this.at += this.text[this.at + 1] === ">" ? 2 : 1;
    else throw this.unexpected(`":" after the key ${quoted(key)}`);
    return key;
  }

  private looselyQuoted(): string | undefined {
    const closer = CLOSING_QUOTES[this.text.charAt(this.at)];
    return closer === undefined ? undefined : this.string(closer);
  }

  private string(closer: string): string {
    const { text } = this;
    const closerCode = closer.charCodeAt(0);
    let result = "";
    let from = this.at + 1;
    let mayBeUnstorable = false;
    for (let at = from; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === closerCode) {
        this.at = at + 1;
        result += text.slice(from, at);
        return mayBeUnstorable ? this.cleaned(result) : result;
      }
      if (code === Char.Backslash) {
        const [character, length] = this.escape(at, closer);
        result += text.slice(from, at) + character;
        from = at + length;
        at = from - 1;
        mayBeUnstorable = true;
      } else if (code === 0 || code >= Char.FirstSurrogate) {
        mayBeUnstorable = true;
      }
    }
    this.at = text.length;
    throw this.unexpected("a closing quote");
  }

  /** A backslash that starts no escape is kept, as in a Windows path. */
  private escape(at: number, closer: string): [character: string, length: number] {
    const letter = this.text.charAt(at + 1);
    const digits = this.text.slice(at + 2, at + 6);
    if (letter === "u" && /^[\da-f]{4}$/i.test(digits)) return [String.fromCharCode(parseInt(digits, 16)), 6];
    if (letter === closer || `"'\\/`.includes(letter)) return [letter, 2];
    const character = ESCAPES[letter];
    return character === undefined ? ["\\", 1] : [character, 2];
  }

  private cleaned(text: string): string {
    const storable = storableText(text);
    if (storable !== text) this.options.onCleaned?.();
    return storable;
  }

  /** The usual reading, without a regular expression: a short decimal directly before a delimiter. */
  private plainNumber(): number | ExactNumber | undefined {
    const { text } = this;
    const isNegative = text.charCodeAt(this.at) === Char.Minus;
    const first = isNegative ? this.at + 1 : this.at;
    let digits = 0;
    let scale = 1;
    let at = first;
    for (; isDigit(text.charCodeAt(at)); at++) digits = digits * 10 + text.charCodeAt(at) - Char.Zero;
    if (at === first || (at > first + 1 && text.charCodeAt(first) === Char.Zero)) return undefined;
    if (text.charCodeAt(at) === Char.Dot && isDigit(text.charCodeAt(at + 1))) {
      for (at++; isDigit(text.charCodeAt(at)); at++, scale *= 10) {
        digits = digits * 10 + text.charCodeAt(at) - Char.Zero;
      }
    }
    const next = text.charCodeAt(at);
    if (next !== Char.Comma && next !== Char.CloseBrace && next !== Char.CloseBracket) return undefined;
    const from = this.at;
    this.at = at;
    // Up to 15 digits both operands are exact, so the quotient is the correctly rounded value.
    if (at - first > 15 || (scale > 1 && digits % scale === 0)) return parseNumber(text.slice(from, at));
    return (isNegative ? 0 - digits : digits) / scale;
  }

  private bareValue(): JsonValue {
    const start = this.at;
    const word = this.bareWord(BARE_VALUE, "a value");
    if (word.length === LONGEST_BARE_VALUE) {
      throw new GatewayError("over_limit", {
        problem: `The value at character ${start + 1} has no quotes, and reaches the limit of ${LONGEST_BARE_VALUE} characters.`,
        fix: "Put it in quotes.",
      });
    }
    if (NUMBER.test(word)) return parseNumber(word);
    const loose = LOOSE_NUMBER.exec(word);
    if (loose)
      return parseNumber(
        `${loose[1] ?? ""}${loose[2] ?? 0}${loose[3] === undefined ? "" : `.${loose[3] || 0}`}`,
      );
    const lower = word.toLowerCase();
    if (lower === "true") return true;
    if (lower === "false") return false;
    if (lower === "null" || word === "None") return null;
    if (NON_FINITE.test(lower)) return lower.endsWith("nan") ? NaN : lower[0] === "-" ? -Infinity : Infinity;
    const holdsNextMember =
      /\s'/.test(word) || (/\s/.test(word) && /[:=]/.test(word.replace(CLOCK_TIME, "")));
    if (holdsNextMember || word.includes('"') || /^[:=]/.test(word)) {
      this.at = start;
      throw this.unexpected("one value (is a comma or a quote missing?)");
    }
    return word;
  }

  private bareWord(pattern: RegExp, expected: string): string {
    pattern.lastIndex = this.at;
    const word = pattern.exec(this.text)?.[0];
    if (word === undefined) throw this.unexpected(expected);
    this.at += word.length;
    return this.cleaned(word).trim();
  }

  private unexpected(expected: string): GatewayError {
    const rest = this.text.slice(this.at);
    const found = rest ? `found ${quoted(rest, 20)}` : "the text ends";
    const { firstLine } = this.options;
    const lines = firstLine === undefined ? undefined : this.text.slice(0, this.at).split("\n");
    const place = lines
      ? `line ${firstLine! + lines.length - 1}, column ${lines.at(-1)!.length + 1}${rest ? "" : `, but ${found}`}`
      : `character ${this.at + 1}, but ${found}`;
    return new GatewayError("bad_payload", {
      problem: `The JSON cannot be read: expected ${expected} at ${place}.`,
    });
  }
}
