import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

const START_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 20_000;
const KEPT_OUTPUT = 20_000;

export async function waitFor<T>(
  what: string,
  timeoutMs: number,
  look: () => Promise<T | false | undefined> | T | false | undefined,
  pauseMs = 20,
): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const found = await look();
    if (found) return found;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what} after ${timeoutMs / 1000} s.`);
    await sleep(pauseMs);
  }
}

/** A server that the load test starts and stops. */
export class Child {
  output = "";
  private readonly process: ChildProcess;
  private readonly ended: Promise<unknown>;
  hasEnded = false;

  constructor(
    private readonly command: string,
    args: (string | number)[],
    env: Record<string, string | undefined> = {},
  ) {
    // Debian puts mosquitto in sbin.
    const PATH = `${process.env.PATH}:/usr/sbin:/usr/local/sbin`;
    this.process = spawn(command, args.map(String), {
      env: { PATH, ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const keep = (chunk: Buffer): string =>
      (this.output = (this.output + chunk.toString()).slice(-KEPT_OUTPUT));
    this.process.stdout?.on("data", keep);
    this.process.stderr?.on("data", keep);
    this.ended = once(this.process, "close")
      .catch(() => (this.output = "It is not installed; `npm test` installs it or says how."))
      .finally(() => (this.hasEnded = true));
  }

  whenItPrints(pattern: RegExp): Promise<RegExpExecArray> {
    return waitFor(this.command, START_TIMEOUT_MS, () => {
      if (this.hasEnded) throw new Error(`${this.command} did not start. ${this.output}`);
      return pattern.exec(this.output) ?? undefined;
    });
  }

  get pid(): number | undefined {
    return this.process.pid;
  }

  signal(name: NodeJS.Signals): void {
    this.process.kill(name);
  }

  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    this.signal(signal);
    const killer = setTimeout(() => this.signal("SIGKILL"), STOP_TIMEOUT_MS);
    await this.ended;
    clearTimeout(killer);
  }
}
