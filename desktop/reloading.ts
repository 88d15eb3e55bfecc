import { unwatchFile, watchFile } from "node:fs";
import { messageOf } from "../core/errors.js";
import { readUserFile, type Warn } from "./files.js";
import type { LogFile } from "./log-file.js";

const POLL_MS = 400;
const MOST_WARNINGS = 100;

/** The last good reading of a file. Polling follows links, editors' renames and synced folders alike. */
export class Reloading<T> {
  value: T;
  /** Why the file as it is now is not in use. */
  problem: string | undefined;
  /** Likely mistakes in the version that is in use. */
  warnings: string[] = [];
  onChange: () => void = () => undefined;
  private text: string | undefined;

  constructor(
    readonly path: string,
    private readonly parse: (text: string, path: string, warn?: Warn) => T,
    private readonly log: LogFile,
    /** Finds the warnings that take time. */
    private readonly review?: (value: T) => Promise<string[]>,
  ) {
    this.value = parse("", path);
    watchFile(path, { interval: POLL_MS }, () => this.reload());
    this.reload();
  }

  reload(): void {
    try {
      const text = readUserFile(this.path) ?? "";
      // Editors empty or remove a file for a moment while they save it.
      if (!text.trim() && this.text?.trim()) throw new Error(`${this.path}:1:1: The file is empty or gone.`);
      if (text !== this.text) this.load(text);
      this.text = text;
      this.problem = undefined;
    } catch (error) {
      this.problem = messageOf(error);
      this.log.note(`${this.problem} The last good version stays in use.`);
    }
    this.onChange();
  }

  close(): void {
    unwatchFile(this.path);
  }

  private load(text: string): void {
    const found: string[] = [];
    const value = (this.value = this.parse(text, this.path, (warning) => found.push(warning)));
    this.warnings = [];
    this.warn(found);
    this.review?.(value).then(
      (warnings) => this.value === value && this.warn(warnings),
      (error: unknown) => this.log.note(`${this.path} was not checked: ${messageOf(error)}`),
    );
  }

  private warn(warnings: string[]): void {
    for (const warning of warnings.slice(0, MOST_WARNINGS - this.warnings.length)) {
      this.warnings.push(warning);
      this.log.note(warning);
    }
  }
}
