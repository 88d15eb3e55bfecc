import { randomUUID } from "node:crypto";
import { lchown, link, mkdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { cannotStart, codeOf, messageOf } from "../../core/errors.js";
import { randomToken } from "../../core/text/random.js";

export function defaultDataDir(env: NodeJS.ProcessEnv): string {
  if (process.getuid?.() === 0) return "/var/lib/tidegate";
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", "tidegate");
  return join(env.XDG_DATA_HOME || join(homedir(), ".local", "share"), "tidegate");
}

/** The folder of one installation. Its files are readable by their owner alone. */
export class DataFolder {
  readonly path: string;

  constructor(path: string) {
    // An environment file hands over "~" as it was typed.
    this.path = resolve(path.replace(/^~(?=\/|$)/, homedir()));
  }

  async read(name: string): Promise<string | undefined> {
    try {
      return await readFile(join(this.path, name), "utf8");
    } catch (error) {
      if (codeOf(error) === "ENOENT") return undefined;
      throw this.unusable(error);
    }
  }

  /** Replaces a file in one step, so a crash leaves the old or the new one. */
  write(name: string, content: string): Promise<void> {
    return this.place(name, content, rename);
  }

  /** Generates a secret on first use. Of several processes that start at once, all get the same. */
  async secret(name: string): Promise<string> {
    const stored = await this.read(name);
    if (stored !== undefined) return stored.trim();
    await this.place(name, `${randomToken(48)}\n`, (from, to) =>
      link(from, to).catch((error: unknown) => (codeOf(error) === "EEXIST" ? undefined : rename(from, to))),
    );
    return this.secret(name);
  }

  async create(subfolder = ""): Promise<string> {
    const path = join(this.path, subfolder);
    try {
      await mkdir(join(this.path, ".."), { recursive: true });
      if (await mkdir(path, { recursive: true, mode: 0o700 })) await this.giveToOwner(path);
    } catch (error) {
      throw this.unusable(error);
    }
    return path;
  }

  /** One start with sudo must not lock the folder's owner out of it. */
  async giveToOwner(path: string): Promise<void> {
    if (process.getuid?.() !== 0) return;
    const { uid, gid } = await stat(this.path);
    await lchown(path, uid, gid);
  }

  unusable(cause: unknown): Error {
    return cannotStart(
      `The data folder ${this.path} cannot be used (${messageOf(cause)}).`,
      "Give this user the folder and all in it (chown -R), or set TIDEGATE_DATA_DIR to another.",
      cause,
    );
  }

  private async place(
    name: string,
    content: string,
    move: (from: string, to: string) => Promise<void>,
  ): Promise<void> {
    const draft = join(await this.create(), `.${name}.${randomUUID()}`);
    try {
      await writeFile(draft, content, { mode: 0o600, flush: true });
      await this.giveToOwner(draft);
      await move(draft, join(this.path, name));
    } catch (error) {
      throw this.unusable(error);
    } finally {
      await rm(draft, { force: true });
    }
  }
}
