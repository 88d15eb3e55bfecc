import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { invalid } from "../../core/errors.js";
import { getKey } from "../../core/json/value.js";
import { readUserFile, type Warn } from "../files.js";
import { capture } from "../system/programs.js";
import { type Action, orEmpty, variables } from "./actions.js";
import { YamlFile } from "./yaml-file.js";

const app = orEmpty(z.string());
const projectFile = z.object({ ide: app, terminal: app, gitGUI: app, variables });

/** `git@host:a/b.git` and `ssh://git@host:22/a/b` as the address of the repository's page, without credentials. */
export function webAddressOf(remote: string): string {
  const [, scheme, host, port = "", path = ""] =
    /^([a-z+]+):\/\/(?:[^/]*@)?([^/:]+)(:\d+)?\/(.*)$/i.exec(remote) ??
    /^()(?:[^/@]*@)?([^/:]+)():(?!\/\/)\/?(.*)$/.exec(remote) ??
    [];
  if (!host) return "";
  return `https://${host}${scheme?.startsWith("http") ? port : ""}/${path.replace(/(\.git)?\/*$/, "")}`;
}

/** A folder that actions run on, with its `.odak` file. */
export class Project {
  readonly settings: z.output<typeof projectFile>;

  constructor(
    readonly path: string,
    warn?: Warn,
  ) {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory())
      throw invalid(`The project folder ${path} does not exist.`);
    // In the home folder, .odak is the folder that holds the actions.
    const own = join(path, ".odak");
    const isFile = statSync(own, { throwIfNoEntry: false })?.isFile();
    const file = new YamlFile((isFile && readUserFile(own)) || "", own, warn);
    this.settings = file.read(projectFile, file.value ?? {});
  }

  meets({ conditions }: Action): boolean {
    const files = [conditions?.fileExists ?? []].flat();
    return (
      (files.length === 0 || files.some((pattern) => this.find(pattern))) &&
      Object.entries(conditions?.variables ?? {}).every(
        ([name, value]) => getKey(this.settings.variables ?? {}, name) === value,
      )
    );
  }

  /** The project's own variables cannot replace the built-in ones. */
  async variables(): Promise<Record<string, string>> {
    const { variables: custom, ...apps } = this.settings;
    const [remote, branch, gitHash] = await Promise.all([
      this.remote(),
      this.git("rev-parse", "--abbrev-ref", "HEAD"),
      this.git("rev-parse", "--short", "HEAD"),
    ]);
    return {
      ...Object.fromEntries(Object.entries(apps).filter((entry): entry is [string, string] => !!entry[1])),
      ...custom,
      path: this.path,
      name: basename(this.path),
      dir: dirname(this.path),
      workspace: this.find("*.xcworkspace") ?? "",
      remoteURL: webAddressOf(remote),
      branch,
      gitHash,
    };
  }

  private async remote(): Promise<string> {
    const names = (await this.git("remote")).split("\n");
    return this.git("config", "--get", `remote.${names.includes("origin") ? "origin" : names[0]}.url`);
  }

  private async git(...args: string[]): Promise<string> {
    const result = await capture("git", args, { cwd: this.path }).catch(() => undefined);
    return result?.ok ? result.stdout.trim() : "";
  }

  /** The first path that matches. The last part of the pattern may hold `*` and `?`. */
  private find(pattern: string): string | undefined {
    const path = join(this.path, pattern);
    if (existsSync(path)) return path;
    if (!/[*?]/.test(pattern) || !existsSync(dirname(path))) return undefined;
    const source = basename(path).replace(/\*+|[^\w]/g, (c) =>
      c[0] === "*" ? ".*" : c === "?" ? "." : `\\${c}`,
    );
    const name = readdirSync(dirname(path))
      .sort()
      .find((entry) => new RegExp(`^${source}$`).test(entry));
    return name && join(dirname(path), name);
  }
}
