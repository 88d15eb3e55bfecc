import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { codeOf, type GatewayError, invalid, messageOf } from "../core/errors.js";
import { decodeText } from "../core/payload/bytes.js";

const LARGEST_FILE = 4 * 1024 * 1024;

/** A file that a person edits, in UTF-8 or UTF-16. Undefined if there is none. */
export function readUserFile(path: string): string | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > LARGEST_FILE) throw new Error("it is not a file of up to 4 MiB");
    const bytes = readFileSync(path);
    // A guessed code page would garble paths and commands without a word.
    const refuse = (): never => {
      const text = bytes.toString();
      throw problemAt(path, text, text.indexOf("\ufffd"), "This is not UTF-8. Save the file as UTF-8.");
    };
    return decodeText(bytes, refuse).replace(/\r(?!\n)/g, "\n");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    if (codeOf(error) === "invalid") throw error;
    throw invalid(`${path} cannot be read (${messageOf(error)}).`);
  }
}

/** Replaces a file in one step. A link into a dotfiles folder stays a link, and the mode stays. */
export function replaceFile(path: string, content: string, modeIfNew = 0o600): void {
  const isNew = !existsSync(path);
  const target = isNew ? path : realpathSync(path);
  mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
  const draft = `${target}.${process.pid}.tmp`;
  writeFileSync(draft, content, { mode: isNew ? modeIfNew : statSync(target).mode, flush: true });
  renameSync(draft, target);
}

/** `path:line:column`, as editors and terminals link it. */
export function positionIn(path: string, text: string, offset: number): string {
  const lines = text.slice(0, offset).split("\n");
  return `${path}:${lines.length}:${lines.at(-1)!.length + 1}`;
}

export const problemAt = (path: string, text: string, offset: number, problem: string): GatewayError =>
  invalid(`${positionIn(path, text, offset)}: ${problem}`);

/** Hears of what is likely a mistake in a file that loads all the same. */
export type Warn = (warning: string) => void;

export const IGNORED_FIELD = "is not a field here, and is ignored";

/** A value that outlasts the agent. Change `value`, then call `save`. */
export class Stored<T> {
  value: T;

  constructor(
    private readonly path: string,
    initial: T,
  ) {
    try {
      this.value = existsSync(path) ? (JSON.parse(readFileSync(path, "utf8")) as T) : initial;
    } catch (error) {
      throw invalid(`${path} is damaged (${messageOf(error)}).`, "Repair or delete it.");
    }
  }

  save(): void {
    replaceFile(this.path, JSON.stringify(this.value));
  }
}
