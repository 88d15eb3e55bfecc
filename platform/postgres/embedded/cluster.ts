import { type ChildProcess, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, openSync } from "node:fs";
import {
  chmod,
  chown,
  lchown,
  readdir,
  readFile,
  realpath,
  rename,
  rm,
  stat,
  writeFile,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import { cannotStart } from "../../../core/errors.js";
import type { DataFolder } from "../../installation/data-folder.js";
import { type Account, accountFor, canReach } from "./account.js";
import { type Binaries, installBinaries } from "./binaries.js";

export const SUPERUSER = "tidegate";

// For a data folder behind a closed one, such as /root: programs cannot be run through a descriptor.
const SHARED_BINARIES = "/var/cache/tidegate";
const THROUGH_DESCRIPTOR = "/proc/self/fd/3";

/** The database's files under `postgres/`, and the means to run PostgreSQL's programs on them. */
export class Cluster {
  isNew = false;

  private constructor(
    private readonly home: string,
    /** `home`, as PostgreSQL's account reaches it. */
    private readonly homeAsSeen: string,
    private readonly binaries: Binaries,
    private readonly account: Account | undefined,
  ) {}

  static async open(folder: DataFolder, password: string): Promise<Cluster> {
    const home = await realpath(await folder.create("postgres"));
    const account = await accountFor(home);
    if (account) await handOver(home, account);
    const isDirect = !account || (await canReach(account, home));
    if (!isDirect && process.platform !== "linux") {
      throw cannotStart(
        `PostgreSQL runs unprivileged and cannot reach ${home}.`,
        "Set TIDEGATE_DATA_DIR to a folder outside root's home, or start as an ordinary user.",
      );
    }
    const programs = isDirect ? join(dirname(home), "programs") : SHARED_BINARIES;
    const binaries = await installBinaries(programs);
    if (isDirect) await folder.giveToOwner(programs);
    const cluster = new Cluster(home, isDirect ? home : THROUGH_DESCRIPTOR, binaries, account);
    if (existsSync(join(home, "data"))) await cluster.checkVersion();
    else await cluster.initialise(password);
    return cluster;
  }

  /** Tells this folder's PostgreSQL from any other in the process list. */
  get name(): string {
    return `tidegate-${createHash("sha256").update(this.home).digest("hex").slice(0, 12)}`;
  }

  get pidFile(): string {
    return join(this.home, "data", "postmaster.pid");
  }

  /**
   * Starts the server. A shell beside it waits on our end of a pipe: that closes when we are
   * killed, and the shell then stops PostgreSQL. Node also closes it when the child ends.
   */
  startServer(settings: Record<string, string | number>): ChildProcess {
    const watched = 'exec 4<&0; (read -r _ <&4; kill -INT $$) >/dev/null 2>&1 & exec "$@" </dev/null 4<&-';
    const options = Object.entries({ ...settings, cluster_name: this.name }).flatMap(([name, value]) => [
      "-c",
      `${name}=${value}`,
    ]);
    const postgres = join(this.binaries.bin, "postgres");
    return this.spawn("/bin/sh", [
      "-c",
      watched,
      "sh",
      postgres,
      "-D",
      `${this.homeAsSeen}/data`,
      ...options,
    ]);
  }

  /** While it is stopped. `password` is letters and digits. */
  async setPassword(password: string): Promise<void> {
    const single = this.spawn(join(this.binaries.bin, "postgres"), [
      "--single",
      "-D",
      `${this.homeAsSeen}/data`,
      "postgres",
    ]);
    single.stdin?.on("error", () => undefined).end(`ALTER ROLE ${SUPERUSER} PASSWORD '${password}';\n`);
    const failure = await failureOf(single);
    if (failure !== undefined)
      throw cannotStart(
        `postgres.password is missing, and no new one could be set (${failure}).`,
        "Put the file back.",
      );
  }

  private spawn(program: string, args: string[]): ChildProcess {
    const descriptor = openSync(this.home, "r");
    try {
      // Its own process group: Ctrl-C must reach the server alone, which drains and then stops PostgreSQL.
      return spawn(program, args, {
        ...this.account,
        detached: true,
        cwd: "/",
        env: { PATH: "/usr/bin:/bin", LC_ALL: "C", TZ: "UTC" },
        stdio: ["pipe", "ignore", "pipe", descriptor],
      });
    } finally {
      closeSync(descriptor);
    }
  }

  /** Builds the cluster under another name, so that an interrupted first start leaves no half of one. */
  private async initialise(password: string): Promise<void> {
    for (const name of await readdir(this.home)) {
      if (name.startsWith("draft-"))
        await rm(join(this.home, name), { recursive: true, force: true, maxRetries: 10 });
    }
    this.isNew = true;
    const draft = `draft-${Date.now()}`;
    const passwordFile = join(this.home, `${draft}.password`);
    await writeFile(passwordFile, password, { mode: 0o600 });
    if (this.account) await chown(passwordFile, this.account.uid, this.account.gid);
    const initdb = this.spawn(join(this.binaries.bin, "initdb"), [
      `--pgdata=${this.homeAsSeen}/${draft}`,
      `--pwfile=${this.homeAsSeen}/${draft}.password`,
      `--username=${SUPERUSER}`,
      "--auth=scram-sha-256",
      "--encoding=UTF8",
      "--locale-provider=builtin",
      "--builtin-locale=C.UTF-8",
      "--no-instructions",
    ]);
    const failure = await failureOf(initdb);
    await rm(passwordFile);
    if (failure !== undefined) {
      throw cannotStart(
        `The embedded PostgreSQL could not be set up (${failure}).`,
        "Choose a TIDEGATE_DATA_DIR on a local disk that allows programs to run, or set DATABASE_URL.",
      );
    }
    await rename(join(this.home, draft), join(this.home, "data"));
  }

  private async checkVersion(): Promise<void> {
    const stored = parseInt(await readFile(join(this.home, "data", "PG_VERSION"), "utf8"));
    if (stored !== this.binaries.major) {
      throw cannotStart(
        `The data folder was made by PostgreSQL ${stored}, and this Tidegate has ${this.binaries.major}.`,
        "Start it with the Tidegate release that made it.",
      );
    }
    // A copy of the folder may have lost the mode that PostgreSQL insists on.
    await chmod(join(this.home, "data"), 0o700);
  }
}

/** Waits for the program. If it failed, gives the end of what it said. */
async function failureOf(program: ChildProcess): Promise<string | undefined> {
  let output = "";
  program.stderr?.on("data", (chunk: Buffer) => (output = (output + chunk.toString()).slice(-1000)));
  const [status] = await once(program, "close").catch((error: Error) => [(output = error.message)]);
  return status === 0 ? undefined : output.trim().replace(/\s+/g, " ");
}

async function handOver(home: string, { uid, gid }: Account): Promise<void> {
  if ((await stat(home)).uid !== uid) {
    // A folder that root copied or unpacked belongs to root throughout. Its top goes last, as the mark.
    for (const path of await readdir(home, { recursive: true })) await lchown(join(home, path), uid, gid);
    await chown(home, uid, gid);
  }
  const dataFolder = dirname(home);
  await chmod(dataFolder, (await stat(dataFolder)).mode | 0o011);
}
