import { LineCounter, parseDocument, type Scalar, visit } from "yaml";
import { messageOf } from "../errors.js";

export interface YamlReading {
  value?: unknown;
  /** Why there is no value. */
  problem?: string;
  notes: string[];
  /** Whether it has what means one thing in forgiving JSON and another in YAML. */
  hasJsonHabits: boolean;
}

const SLASH_COMMENT = /(^|\s)\/\/|(^|\s)\/\*[^]*\*\/|^\/\*\s|^(true|false|null|[\d.]+)\/[/*]/;
/** Text that was copied from a web page has them where YAML needs spaces. */
const NO_BREAK_SPACE = /(^|:|^-)\u00a0/;
const CURLY_QUOTE = /^[“‘]/;
/** A code such as 0042, a serial such as 7E10, or a phone number. */
const LIKELY_TEXT = /^(-?0\d.*|(?!1e)\d+[eE]\d+|\+\d+)$/;
/** A version such as 1.10, but as often a limit such as 0.10. */
const TRAILING_ZERO = /^\d+\.\d+0$/;
const ZERO_ADVICE = "If it is text, quotes keep its last zero.";
const MOST_NAMED_LINES = 20;

/** Whether a note is about what is most likely meant, and so must fail no check. */
export const isOnlyAdvice = (note: string): boolean => note.includes(ZERO_ADVICE);

/** What a scalar without quotes becomes that its writer may not expect. Text is not quoted: it may be a secret. */
function surpriseIn({ source = "", value }: Scalar, after: string): string | undefined {
  if (typeof value === "number") {
    if (!Number.isFinite(value))
      return `${source} is not a finite number, and counts as null. If it is text, put it in quotes.`;
    const isRounded = /^[+-]?\d{16,}$/.test(source) && source !== String(value);
    if (isRounded) return "A number has too many digits, and is rounded. To keep them, put it in quotes.";
    return LIKELY_TEXT.test(source)
      ? `${source} is read as the number ${value}. Put it in quotes if it is text, or else write ${value}.`
      : undefined;
  }
  if (source === "" && /^[ \t]*#(?![ \t])/.test(after))
    return "A value that starts with # is a comment, so this one is empty. Put it in quotes.";
  if (NO_BREAK_SPACE.test(source))
    return "A no-break space is part of the text. Type a plain space in its place.";
  if (CURLY_QUOTE.test(source)) return 'Curly quotes are part of the text. To quote it, use ".';
  if (/^\/\/\s|^\/\*\s|\s\/\/\s/.test(source))
    return "What follows // or /* is part of the text. In YAML, a comment starts with #.";
  return undefined;
}

export function readYaml(text: string): YamlReading {
  const lineCounter = new LineCounter();
  const reading: YamlReading = { notes: [], hasJsonHabits: /^\s*\/[/*]/.test(text) };
  const note = (offset: number, what: string): void =>
    void reading.notes.push(`Line ${lineCounter.linePos(offset).line}: ${what}`);
  const zeros: Scalar[] = [];
  try {
    const document = parseDocument(text, { logLevel: "error", merge: true, lineCounter });
    visit(document, {
      Scalar(place, scalar) {
        if (scalar.type !== "PLAIN" || scalar.tag) return;
        const { source = "" } = scalar;
        const [start, end] = scalar.range ?? [0, 0];
        const isJoined = place === "key" && /[:=]/.test(source) && text[end] !== ":";
        reading.hasJsonHabits ||=
          isJoined || source === "None" || SLASH_COMMENT.test(source) || CURLY_QUOTE.test(source);
        const surprise = surpriseIn(scalar, text.slice(end, end + 80));
        if (surprise) note(start, surprise);
        else if (TRAILING_ZERO.test(source)) zeros.push(scalar);
      },
    });
    // One note for all, so that a table of limits does not crowd out the others.
    const [first, ...others] = zeros;
    if (first) {
      const lines = [...new Set(others.map(({ range }) => lineCounter.linePos(range?.[0] ?? 0).line))];
      const named =
        lines.slice(0, MOST_NAMED_LINES).join(", ") + (lines.length > MOST_NAMED_LINES ? ", …" : "");
      note(
        first.range?.[0] ?? 0,
        `${first.source} is read as the number ${Number(first.value)}. ${ZERO_ADVICE}${named && ` Lines with more of these: ${named}.`}`,
      );
    }
    for (const { code, pos } of document.warnings)
      if (code === "TAG_RESOLVE_FAILED")
        note(pos[0], "The tag after ! is ignored. If it is text, put it in quotes.");
    if (document.errors[0]) throw document.errors[0];
    reading.value = document.toJS();
  } catch (error) {
    // The lines after the first quote the file, secrets and all.
    reading.problem = `The file is neither JSON nor YAML: ${messageOf(error).replace(/:?\n[^]*/, "")}.`;
    const blank = text.search(/(^ *-?|:)\u00a0/m);
    if (blank >= 0)
      reading.problem += ` Line ${lineCounter.linePos(blank).line} has a no-break space; type a plain one in its place.`;
  }
  return reading;
}
