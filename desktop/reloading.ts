import { unwatchFile, watchFile } from "node:fs";
import { messageOf } from "../core/errors.js";
import { readUserFile } from "./files.js";
import type { LogFile } from "./log-file.js";

const POLL_MS = 400;

/** The last good reading of a file. Polling follows links, editors' renames and synced folders alike. */
export class Reloading<T> {
  value: T;
  /** Why the file as it is now is not in use. */
  problem: string | undefined;
  onChange: () => void = () => undefined;
  private text: string | undefined;

  constructor(
    readonly path: string,
    private readonly parse: (text: string, path: string) => T,
    private readonly log: LogFile,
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
      if (text !== this.text) this.value = this.parse(text, this.path);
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
}
