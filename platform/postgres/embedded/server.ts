import type { ChildProcess } from "node:child_process";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { cannotStart, codeOf } from "../../../core/errors.js";
import { randomToken } from "../../../core/text/random.js";
import type { DataFolder } from "../../installation/data-folder.js";
import { lockFolder } from "../../installation/folder-lock.js";
import { freePort } from "../../net/listen.js";
import { type Logger, OutageLog } from "../../observability/log.js";
import { Cluster, SUPERUSER } from "./cluster.js";
import { checkGlibc } from "./glibc.js";
import { clearLeftover } from "./leftover.js";

const SERVER_SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  // Nothing replicates from it, and fewer helper processes keep it small.
  wal_level: "minimal",
  max_wal_senders: 0,
  max_logical_replication_workers: 0,
  io_method: "sync",
  jit: "off",
  // Statements and their details hold tokens and readings.
  log_min_error_statement: "panic",
  log_error_verbosity: "terse",
  log_line_prefix: "",
};

// Backends of a killed server hold its shared memory for a moment; a free port can be taken meanwhile.
const PASSING_FAILURE = /shared memory block|lock file|could not create any TCP/;
const PASSING_FAILURE_MS = 30_000;

const PASSWORD_FILE = "postgres.password";

interface Running {
  child: ChildProcess;
  ended: Promise<void>;
}

/** A password file that was lost is replaced: whoever has the database's files has the right. */
async function openCluster(folder: DataFolder): Promise<{ cluster: Cluster; password: string }> {
  const stored = (await folder.read(PASSWORD_FILE))?.trim();
  const password = stored || randomToken(48);
  const cluster = await Cluster.open(folder, password);
  if (!stored) {
    if (!cluster.isNew) await clearLeftover(cluster).then(() => cluster.setPassword(password));
    await folder.write(PASSWORD_FILE, `${password}\n`);
  }
  return { cluster, password };
}

/** A real PostgreSQL that this process owns: on loopback only, and restarted if it dies. */
export class EmbeddedPostgres {
  private running: Running | undefined;
  private supervision: Promise<void> | undefined;
  private isStopping = false;
  private port = 0;
  private readonly outage: OutageLog;

  private constructor(
    private readonly cluster: Cluster,
    private readonly password: string,
    private readonly unlock: () => Promise<void>,
    private readonly log: Logger,
  ) {
    this.outage = new OutageLog(log, "The embedded PostgreSQL");
  }

  static async start(folder: DataFolder, log: Logger): Promise<EmbeddedPostgres> {
    const unlock = await lockFolder(folder);
    let server: EmbeddedPostgres | undefined;
    try {
      const { cluster, password } = await openCluster(folder);
      server = new EmbeddedPostgres(cluster, password, unlock, log);
      await server.begin(folder);
      return server;
    } catch (error) {
      await (server?.stop() ?? unlock());
      checkGlibc();
      throw codeOf(error) === "cannot_start" ? error : folder.unusable(error);
    }
  }

  get url(): string {
    return `postgres://${SUPERUSER}:${this.password}@127.0.0.1:${this.port}/postgres`;
  }

  /** Throws the cause while it is down, where a client would only be refused. */
  check(): void {
    this.outage.check();
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    this.running?.child.kill("SIGINT");
    await this.running?.ended;
    await this.supervision;
    await this.unlock();
  }

  async begin(folder: DataFolder): Promise<void> {
    // Keeping the port keeps psql and Grafana connected across restarts.
    const lastPort = Number(/:(\d+)\/\w+\s*$/.exec((await folder.read("postgres.url")) ?? "")?.[1] ?? 0);
    await this.launch(() => freePort(lastPort));
    await folder.write("postgres.url", `${this.url}\n`);
    this.supervision = this.supervise();
  }

  private async supervise(): Promise<void> {
    const { outage } = this;
    await this.running?.ended;
    while (!this.isStopping) {
      try {
        if (!outage.cause) outage.failed("it stopped by itself");
        await this.launch(() => Promise.resolve(this.port));
        outage.recovered();
        await this.running?.ended;
      } catch (error) {
        if (this.isStopping) return;
        outage.failed(error);
        await sleep(1000);
      }
    }
  }

  private async launch(choosePort: () => Promise<number>): Promise<void> {
    const deadline = Date.now() + PASSING_FAILURE_MS;
    for (;;) {
      await clearLeftover(this.cluster);
      this.port = await choosePort();
      const failure = this.isStopping ? "the server is stopping" : await this.run();
      if (failure === undefined) return;
      if (!PASSING_FAILURE.test(failure) || Date.now() > deadline) {
        throw cannotStart(
          `The embedded PostgreSQL did not start (${failure}).`,
          "Check the data folder's free space and permissions.",
        );
      }
      await sleep(200);
    }
  }

  /** Resolves once it accepts connections, or with the reason why it ended first. */
  private async run(): Promise<string | undefined> {
    const child = this.cluster.startServer({ ...SERVER_SETTINGS, port: this.port });
    let complaint = "";
    let hasEnded = false;
    const lines = createInterface({ input: child.stderr! }).on("line", (line) => {
      if (!/^(FATAL|PANIC)/.test(complaint)) complaint = line.replace(/\s+/g, " ");
      this.log[line.startsWith("PANIC") ? "error" : "debug"](`postgres: ${line}`);
    });
    const drained = new Promise((resolve) => lines.once("close", resolve));
    const ended = new Promise<void>((resolve) => {
      child.once("exit", () => resolve());
      child.once("error", (error) => resolve(void (complaint = error.message)));
    }).then(() => void (hasEnded = true));
    this.running = { child, ended };

    while (!hasEnded) {
      if (await this.isReady(child)) return undefined;
      await sleep(10);
    }
    await Promise.race([drained, sleep(500)]);
    return complaint;
  }

  /** The first line of the pid file is the process, and the eighth its state. */
  private async isReady(child: ChildProcess): Promise<boolean> {
    const lines = (await readFile(this.cluster.pidFile, "utf8").catch(() => "")).split("\n");
    return Number(lines[0]) === child.pid && lines[7]?.trim() === "ready";
  }
}
