import { createHash } from "node:crypto";
import { appendFileSync, mkdirSync, renameSync, statSync } from "node:fs";
import { dirname, join } from "node:path";

const LARGEST_LOG = 5 * 1024 * 1024;

/** Names that had to be changed get a hash, so that two never share a file. */
function fileName(name: string): string {
  const safe = name.replace(/[^\p{L}\p{N} _-]/gu, "_").slice(0, 50);
  return safe === name ? name : `${safe}-${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
}

export const logPath = (folder: string, ...names: string[]): string =>
  `${join(folder, ...names.map(fileName))}.log`;

/** Keeps one older file beside it, as `.1`. */
export class LogFile {
  constructor(
    readonly path: string,
    private readonly echo?: NodeJS.WritableStream,
  ) {}

  write(output: string | Buffer): void {
    try {
      const size = statSync(this.path, { throwIfNoEntry: false })?.size;
      if (size === undefined) mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      else if (size > LARGEST_LOG) renameSync(this.path, `${this.path}.1`);
      appendFileSync(this.path, output, { mode: 0o600 });
    } catch {
      // A full disk must not stop the service whose output this is.
    }
  }

  note(text: string): void {
    const line = `[${new Date().toISOString()}] ${text.replace(/\p{Cc}+/gu, " ")}\n`;
    this.write(line);
    this.echo?.write(line);
  }
}
