import type { Connection, Database } from "../postgres/database.js";

/** Chooses one process for a job: the one that holds an advisory lock, on a connection of its own. */
export class Election {
  private connection: Connection | undefined;
  private isWon = false;

  constructor(
    private readonly database: Database,
    private readonly lock: number,
    private readonly answerTimeoutMs: number,
  ) {}

  /** Gives the lock's connection if this process leads. A leader that is silent for 5 minutes loses the lock. */
  async lead(): Promise<Connection | undefined> {
    const connection = (this.connection ??= await this.database.connect(this.answerTimeoutMs));
    try {
      // A leader asks too, which shows that its connection is alive.
      const [row] = await connection.query<{ isWon: boolean }>(
        `SELECT CASE WHEN $2 THEN true ELSE pg_try_advisory_lock($1, 0) END AS "isWon",
           set_config('idle_session_timeout', '5min', false),
           set_config('idle_in_transaction_session_timeout', '5min', false)`,
        [this.lock, this.isWon],
      );
      this.isWon = row!.isWon;
      return this.isWon ? connection : undefined;
    } catch (error) {
      await this.resign();
      throw error;
    }
  }

  /** Also closes the connection, since an idle one is a PostgreSQL process with its memory. */
  async resign(): Promise<void> {
    const { connection } = this;
    [this.connection, this.isWon] = [undefined, false];
    await connection?.close();
  }
}
