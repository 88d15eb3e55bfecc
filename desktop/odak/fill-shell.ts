import { invalid } from "../../core/errors.js";
import { placeholderAt, type Values } from "./fill.js";

type Context =
  "plain" | "parentheses" | "backticks" | "double" | "single" | "ansi" | "arithmetic" | "heredoc";

const CLOSERS: Partial<Record<Context, string>> = {
  parentheses: ")",
  backticks: "`",
  double: '"',
  single: "'",
  ansi: "'",
};

const HEREDOC = /^<<-?[ \t]*(['"\\]?)([\w.-]+)['"]?/;
const NUMBER_TEST = "-(?:eq|ne|lt|le|gt|ge)";
/** Places outside `(( ))` where a shell computes with a text, and so runs what the text holds. */
const COMPUTED_AFTER = new RegExp(
  `(?:\\s${NUMBER_TEST}\\s+|[\\w$]\\[[^\\]\\s]*|\\$\\{\\w+:(?![-=+?])[^}]*|\\b(?:let|(?:declare|typeset|local) -i|integer) [^;\\n]*)["']?$`,
);
const COMPUTED_BEFORE = new RegExp(`^["']?\\s+${NUMBER_TEST}\\s`);

export interface FilledScript {
  script: string;
  env: Record<string, string>;
}

/**
 * Replaces each `{variable}` with a reference to an environment variable, quoted to suit its place.
 * No value enters the script's text, so a misjudged place can garble a value but cannot run it.
 */
export const fillShell = (source: string, values: Values): FilledScript =>
  new ShellFiller(source, values).fill();

class ShellFiller {
  private readonly filled: FilledScript = { script: "", env: {} };
  private readonly contexts: Context[] = ["plain"];
  private readonly heredocs: { end: string; isLiteral: boolean }[] = [];
  private at = 0;

  constructor(
    private readonly source: string,
    private readonly values: Values,
  ) {}

  private get context(): Context {
    return this.contexts.at(-1)!;
  }

  private get isInLiteralHeredoc(): boolean {
    return this.context === "heredoc" && this.heredocs[0]!.isLiteral;
  }

  fill(): FilledScript {
    while (this.at < this.source.length) {
      const found = placeholderAt(this.source, this.at, this.values);
      // `${name}` is the shell's own.
      if (found && this.source[this.at - 1] !== "$") this.refer(found.text, found.value);
      else {
        const length = this.step(this.source.slice(this.at));
        this.filled.script += this.source.slice(this.at, (this.at += length));
      }
    }
    return this.filled;
  }

  private refer(placeholder: string, value: string): void {
    const [before, after] = [
      this.source.slice(0, this.at),
      this.source.slice((this.at += placeholder.length)),
    ];
    if (this.isInLiteralHeredoc)
      throw invalid(
        `${placeholder} stands in a quoted here-document.`,
        "Take the quotes off its end marker.",
      );
    const isComputed =
      this.contexts.includes("arithmetic") ||
      COMPUTED_AFTER.test(before.slice(-200)) ||
      COMPUTED_BEFORE.test(after);
    if (isComputed && !/^-?\d*$/.test(value))
      throw invalid(`The script computes with ${placeholder}, which is not a whole number.`);
    const name = `TIDEGATE_VALUE_${Object.keys(this.filled.env).length}`;
    this.filled.env[name] = value;
    const bare = `\${${name}}`;
    const forms = {
      double: bare,
      heredoc: bare,
      arithmetic: bare,
      single: `'"${bare}"'`,
      ansi: `'"${bare}"$'`,
    };
    this.filled.script += forms[this.context as keyof typeof forms] ?? `"${bare}"`;
  }

  /** Follows the quoting at the start of `rest`, and returns how many characters that takes. */
  private step(rest: string): number {
    const { context } = this;
    const open = (opened: Context, length: number): number => (this.contexts.push(opened), length);
    if (context === "heredoc" && this.source[this.at - 1] === "\n") {
      const [line = ""] = rest.split("\n", 1);
      if (line.replace(/^\t+/, "") === this.heredocs[0]!.end) {
        this.heredocs.shift();
        this.contexts.pop();
        return line.length;
      }
    }
    if (rest[0] === CLOSERS[context]) return (this.contexts.pop(), 1);
    if (context === "arithmetic" && rest.startsWith("))")) return (this.contexts.pop(), 2);
    if (context === "single" || this.isInLiteralHeredoc) return 1;
    if (rest[0] === "\\") return 2;
    if (context === "ansi") return 1;
    if (rest.startsWith("$((")) return open("arithmetic", 3);
    if (rest.startsWith("$(")) return open("parentheses", 2);
    if (rest[0] === "`") return open("backticks", 1);
    if (context === "double" || context === "heredoc") return 1;
    if (rest.startsWith("$'")) return open("ansi", 2);
    if (rest.startsWith("((") && context !== "arithmetic") return open("arithmetic", 2);
    if (rest[0] === "(") return open("parentheses", 1);
    if (rest[0] === '"') return open("double", 1);
    if (rest[0] === "'") return open("single", 1);
    if (this.contexts.includes("arithmetic")) return 1;
    if (rest[0] === "#" && /^[\s;&|(]?$/.test(this.source[this.at - 1] ?? ""))
      return rest.split("\n", 1)[0]!.length;
    if (rest[0] === "\n" && this.heredocs.length > 0) return open("heredoc", 1);
    if (rest.startsWith("<<<")) return 3;
    const [marker, quote, end] = HEREDOC.exec(rest) ?? [];
    if (end) this.heredocs.push({ end, isLiteral: quote !== "" });
    return marker?.length ?? 1;
  }
}
