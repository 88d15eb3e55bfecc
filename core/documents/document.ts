import { invalid, messageOf, quoted } from "../errors.js";
import { parseJson } from "../json/parse.js";
import { ExactNumber, isJsonObject, type JsonValue, tryJson } from "../json/value.js";

/** Hears of whatever is read otherwise than its writer may have meant. */
export type Note = (note: string) => void;

const MOST_NOTES = 20;

/** JSON, also with comments and other habits of JavaScript, or YAML. */
export async function parseDocument(given: string, onNote: Note): Promise<unknown> {
  // Ctrl-Z ends a file from DOS, and a fence stands around text that was copied from Markdown.
  const text = given
    .replace(/\r\n?/g, "\n")
    .replace(/^\ufeff+|\x1a\s*$/g, "")
    .replace(/^```\w*(\n[^]*\n)```\s*$/, "$1");
  if (text.trim() === "") throw invalid("The file is empty.");
  let count = 0;
  const note: Note = (text) => {
    if (++count <= MOST_NOTES + 1)
      onNote(count > MOST_NOTES ? "Further warnings like these are left out." : text);
  };
  const strict = tryJson(text);
  if (strict !== undefined) {
    try {
      forgivingJson(text, note);
    } catch {
      // It is only nested too deeply to be looked through.
    }
    return strict;
  }
  const { readYaml } = await import("./yaml.js");
  const yaml = readYaml(text);
  // YAML takes most JSON, but joins a // comment to the next key.
  if (/^\s*([{[]|\/[/*])/.test(text) && (yaml.problem || yaml.hasJsonHabits)) {
    try {
      return forgivingJson(text, note);
    } catch (error) {
      if (yaml.hasJsonHabits) throw invalid(messageOf(error));
    }
  }
  if (yaml.problem) throw invalid(yaml.problem);
  yaml.notes.forEach(note);
  return yaml.value;
}

function forgivingJson(text: string, note: Note): unknown {
  const twice = new Set<string>();
  const value = parseJson(text, { firstLine: 1, onDuplicateKey: (key) => twice.add(key) });
  for (const key of twice)
    note(`The key ${quoted(key)} comes twice in one object, and only the last counts.`);
  checkNumbers(value, "the file", note);
  return JSON.parse(JSON.stringify(value));
}

function checkNumbers(value: JsonValue, key: string, note: Note): void {
  if (typeof value === "number" && !Number.isFinite(value))
    note(`The value of ${key} is not a finite number, and counts as null. If it is text, put it in quotes.`);
  else if (value instanceof ExactNumber) {
    if (/^-?\d+$/.test(value.text) && value.text !== String(Number(value)))
      note(`The number in ${key} has too many digits, and is rounded. To keep them, put it in quotes.`);
  } else if (Array.isArray(value)) for (const element of value) checkNumbers(element, key, note);
  else if (isJsonObject(value))
    for (const [name, member] of Object.entries(value)) checkNumbers(member, quoted(name), note);
}
