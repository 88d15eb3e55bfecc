import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { cannotStart } from "../../core/errors.js";
import type { Connection, Database } from "./database.js";
import { LOCKS } from "./locks.js";
import { Task } from "../tasks/task.js";
import type { Tasks } from "../tasks/tasks.js";

// PostgreSQL needs a moment to notice that a killed server's connection is gone.
const ATTEMPTS = 10;
const PAUSE_MS = 200;

/** Held for as long as a server runs: alone on the journal, shared on Redis. */
export class ServerLock {
  private readonly name = `tidegate server ${randomUUID()}`;
  private connection: Connection | undefined;

  constructor(
    private readonly database: Database,
    private readonly mode: "alone" | "shared",
  ) {}

  /** `onUsurped` is called if another server took the lock while PostgreSQL was away. */
  async acquire(tasks: Tasks, onUsurped: (error: Error) => void): Promise<void> {
    if (!(await this.take())) throw this.refusal();
    const keep = async (): Promise<void> => {
      try {
        if (this.connection) await this.connection.query("SELECT 1");
        else if (!(await this.take())) onUsurped(this.refusal());
      } catch (error) {
        await this.disconnect();
        throw error;
      }
    };
    tasks.start(new Task({ name: "Holding the server's lock", everyMs: 1000, run: keep }));
  }

  /** Whether no other server runs. If so, none can start until `release`. */
  async becomeOnly(): Promise<boolean> {
    return this.connection !== undefined && this.tryLock(this.connection, "alone");
  }

  async release(): Promise<void> {
    await this.disconnect();
  }

  private async take(): Promise<boolean> {
    const connection = (this.connection = await this.database.connect());
    // Frees the lock within half a minute when this machine vanishes without closing its connections.
    await connection.query(
      "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3",
    );
    // After a cut, PostgreSQL may still count our own last connection as open, with the lock.
    await connection.query(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1",
      [this.name],
    );
    await connection.query("SELECT set_config('application_name', $1, false)", [this.name]);
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      if (await this.tryLock(connection, this.mode)) return true;
      await sleep(PAUSE_MS);
    }
    await this.disconnect();
    return false;
  }

  private async tryLock(connection: Connection, mode: "alone" | "shared"): Promise<boolean> {
    const take = mode === "alone" ? "pg_try_advisory_lock" : "pg_try_advisory_lock_shared";
    const [row] = await connection.query<{ held: boolean }>(`SELECT ${take}($1, 0) AS held`, [LOCKS.server]);
    return row?.held === true;
  }

  private async disconnect(): Promise<void> {
    const { connection } = this;
    this.connection = undefined;
    await connection?.close();
  }

  private refusal(): Error {
    return cannotStart(
      "Another Tidegate is running on this database.",
      "Stop it, or give every process the same REDIS_URL so that they can share the work.",
    );
  }
}
