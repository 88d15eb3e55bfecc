import { type ChildProcess, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { withDeadline } from "../../core/pacing/async.js";
import { codeOf, invalid, messageOf, quoted } from "../../core/errors.js";
import type { LogFile } from "../log-file.js";
import { endTree, exists, membersOf, TREE_VARIABLE, type TreeSigns } from "./process-table.js";

export interface Launch {
  command: string;
  args: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  log: LogFile;
}

const REVIEW_MS = 5000;
const REAPER = fileURLToPath(new URL("reaper.js", import.meta.url));

// The shell costs next to no memory while it waits. Its input ends when the agent does, even by SIGKILL.
const WAIT_THEN_REAP = 'while read -r line; do groups=$line; done; exec "$0" "$1" "$2" $groups';

/** A command and everything that it starts. */
export class Child {
  /** Resolves when the command itself has ended: with what went wrong, or with nothing. */
  readonly ended: Promise<string | undefined>;
  private hasEnded = false;
  private hasGroup = true;

  constructor(
    private readonly process: ChildProcess,
    private readonly mark: string,
    { command, log }: Launch,
  ) {
    for (const output of [process.stdout, process.stderr])
      output?.on("data", (data: Buffer) => log.write(data));
    this.ended = new Promise<string | undefined>((resolve) => {
      process.on("error", (error) => {
        const isMissing = codeOf(error) === "ENOENT";
        resolve(
          isMissing ? `found no command ${quoted(command)} on its PATH` : `failed: ${messageOf(error)}`,
        );
      });
      process.on("exit", (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : code ? `exited with code ${code}` : undefined),
      );
    }).then((failure) => {
      this.hasEnded = true;
      log.note(`The process ${failure ?? "finished"}.`);
      return failure;
    });
  }

  /** The group can outlast the command. Once it is empty, its number may become another's. */
  get signs(): TreeSigns {
    const { pid } = this.process;
    if (pid && this.hasEnded) this.hasGroup &&= exists(-pid) && !exists(pid);
    return { mark: this.mark, groups: pid && this.hasGroup ? [pid] : [] };
  }

  members(): number[] {
    return membersOf(this.signs);
  }

  end(graceMs: number): Promise<void> {
    return endTree(this.signs, graceMs);
  }

  /** Throws unless it succeeds in time. */
  async finish(what: string, timeoutSeconds: number): Promise<void> {
    const late = `did not finish within ${timeoutSeconds} s`;
    const failure = await withDeadline(this.ended, timeoutSeconds * 1000, () => new Error(late)).catch(() =>
      this.end(0).then(() => late),
    );
    if (failure) throw invalid(`${what} ${failure}.`);
  }
}

/** Starts the agent's commands, and sees to it that none outlives it. */
export class Children {
  private readonly mark = `${randomUUID()}/`;
  private readonly running = new Set<Child>();
  private review: NodeJS.Timeout | undefined;
  private reaper: ChildProcess | undefined;

  start(launch: Launch): Child {
    const { command, args, cwd, env, log } = launch;
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw invalid(`The folder ${cwd} does not exist.`);
    const mark = this.mark + randomUUID();
    log.note(`Starting ${[command, ...args].join(" ")}`);
    this.tellReaper();
    const process = spawn(command, args, {
      cwd,
      env: { ...env, PWD: cwd, [TREE_VARIABLE]: mark },
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    const child = new Child(process, mark, launch);
    this.running.add(child);
    this.tellReaper();
    void child.ended.then(() => this.tellReaper());
    return child;
  }

  /** For a command that is run some other way and must end with the agent too. */
  markedEnvironment(): NodeJS.ProcessEnv {
    this.tellReaper();
    return { ...process.env, [TREE_VARIABLE]: this.mark };
  }

  close(graceMs: number): Promise<void> {
    return endTree({ mark: this.mark, groups: this.groups() }, graceMs);
  }

  private groups(): number[] {
    for (const child of this.running) if (child.signs.groups.length === 0) this.running.delete(child);
    return [...this.running].flatMap((child) => child.signs.groups);
  }

  private tellReaper(): void {
    if (!this.reaper) {
      const args = ["-c", WAIT_THEN_REAP, process.execPath, REAPER, this.mark];
      this.reaper = spawn("/bin/sh", args, { detached: true, stdio: ["pipe", "ignore", "ignore"] });
      this.reaper.on("error", () => undefined).on("close", () => (this.reaper = undefined));
      this.reaper.stdin?.on("error", () => undefined);
    }
    const groups = this.groups();
    this.reaper.stdin?.write(`${groups.join(" ")}\n`);
    // No event says that a group has emptied, and the reaper must not keep its number.
    clearTimeout(this.review);
    if (groups.length > 0) this.review = setTimeout(() => this.tellReaper(), REVIEW_MS).unref();
  }
}
