import { pipeline } from "node:stream/promises";
import pg from "pg";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import { deferred, withDeadline } from "../../core/async.js";
import type { Topic } from "../bus.js";
import { CommitEffects, CommitListeners } from "./commits.js";
import { classified, databaseUnavailable, isDatabaseAway } from "./errors.js";

/** A pool, a connection or a transaction: code that only reads or writes need not care which. */
export interface Sql {
  query<Row = Record<string, unknown>>(text: string, values?: unknown[]): Promise<Row[]>;
  /** Tells `Database.commits` of a write once it has committed, and never if it is rolled back. */
  announce<Payload>(topic: Topic<Payload>, payload: Payload): void;
}

const CONNECT_TIMEOUT_MS = 5000;
// A connection that was cut without a word would otherwise hang for minutes.
const ANSWER_TIMEOUT_MS = 30_000;
const POOL_SIZE = 10;
const MOST_WAITING_QUERIES = 20_000;

// Every bigint in the schema is a time or a count, well within 2^53.
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** One connection, for work that needs a transaction, COPY or a session's locks. */
export class Connection implements Sql {
  /** Rejects when the connection ends, for whatever reason. */
  readonly lost: Promise<never>;
  private readonly onLost: (error?: unknown) => void;
  /** Present during a transaction. */
  private effects: CommitEffects | undefined;

  constructor(
    private readonly client: pg.Client,
    private readonly commits: CommitListeners,
    private readonly answerTimeoutMs = ANSWER_TIMEOUT_MS,
  ) {
    const lost = deferred<never>();
    this.lost = lost.promise;
    this.lost.catch(() => undefined);
    this.onLost = (error) => lost.reject(databaseUnavailable(error ?? "the connection ended"));
    client.on("error", this.onLost).on("end", this.onLost);
  }

  async query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    const result = await this.answer(this.client.query(text, values));
    this.effects?.follow(text);
    return result.rows as Row[];
  }

  announce<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.afterCommit(() => this.commits.tell(topic, payload));
  }

  /** Outside a transaction, that is at once. `effect` must not throw. */
  afterCommit(effect: () => void): void {
    if (this.effects) this.effects.add(effect);
    else effect();
  }

  /** `rows` is COPY's text format; see `copyField`. */
  async copy(statement: string, rows: string): Promise<void> {
    const stream = this.client.query(copyFrom(statement));
    await this.answer(
      new Promise((resolve, reject) => stream.on("error", reject).on("finish", resolve).end(rows)),
    );
  }

  /** The same for more rows than fit in memory. */
  async copyIn(statement: string, rows: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
    await this.answer(pipeline(rows, this.client.query(copyFrom(statement))));
  }

  /** A caller that stops early must close the connection. */
  async *copyOut(statement: string): AsyncGenerator<Buffer> {
    try {
      yield* this.client.query(copyTo(statement));
    } catch (error) {
      throw classified(error);
    }
  }

  async transaction<T>(work: (transaction: Connection) => Promise<T>): Promise<T> {
    await this.query("BEGIN");
    const effects = (this.effects = new CommitEffects());
    let result: T;
    try {
      result = await work(this);
      // COMMIT "succeeds" as a rollback when `work` swallowed a failed statement.
      const { command } = await this.answer(this.client.query("COMMIT"));
      if (command !== "COMMIT") throw new Error("The transaction was rolled back.");
    } catch (error) {
      await this.query("ROLLBACK").catch(() => this.destroy());
      throw error;
    } finally {
      this.effects = undefined;
    }
    effects.run();
    return result;
  }

  /** Hands the client back to its pool, without this wrapper's listeners. */
  detach(): void {
    this.client.off("error", this.onLost).off("end", this.onLost);
  }

  async close(): Promise<void> {
    await withDeadline(this.client.end(), 1000, () => new Error()).catch(() => this.destroy());
  }

  private destroy(): void {
    this.client.connection.stream.destroy();
  }

  private async answer<T>(work: Promise<T>): Promise<T> {
    try {
      return await withDeadline(work, this.answerTimeoutMs, () => {
        this.destroy();
        return databaseUnavailable(`no answer within ${this.answerTimeoutMs / 1000} s`);
      });
    } catch (error) {
      throw classified(error);
    }
  }
}

export class Database implements Sql {
  readonly commits = new CommitListeners();
  private readonly config: pg.ClientConfig;
  private readonly pool: pg.Pool;

  constructor(readonly url: string) {
    this.config = {
      connectionString: url,
      application_name: "tidegate",
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      types,
    };
    this.pool = new pg.Pool({ ...this.config, max: POOL_SIZE });
    // The pool drops a connection that fails, and the next query reports the outage.
    this.pool.on("error", () => undefined).on("connect", (client) => client.on("error", () => undefined));
  }

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.borrow((connection) => connection.query<Row>(text, values));
  }

  announce<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.commits.tell(topic, payload);
  }

  transaction<T>(work: (transaction: Connection) => Promise<T>): Promise<T> {
    return this.borrow((connection) => connection.transaction(work));
  }

  /** A connection outside the pool; the caller closes it. */
  async connect(answerTimeoutMs?: number): Promise<Connection> {
    const client = new pg.Client(this.config);
    const connection = new Connection(client, this.commits, answerTimeoutMs);
    try {
      await client.connect();
      // An acknowledgement rests on the commit, whatever the server's default is.
      await connection.query(
        "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
      );
    } catch (error) {
      await connection.close();
      throw classified(error);
    }
    return connection;
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private async borrow<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.pool.waitingCount >= MOST_WAITING_QUERIES)
      throw databaseUnavailable("too many queries are waiting");
    const client = await this.pool.connect().catch((error: unknown) => Promise.reject(classified(error)));
    const connection = new Connection(client, this.commits);
    let isSuspect = false;
    try {
      return await work(connection);
    } catch (error) {
      isSuspect = isDatabaseAway(error);
      throw error;
    } finally {
      connection.detach();
      client.release(isSuspect);
    }
  }
}

/** Escapes JSON text for COPY. JSON holds no raw tab or line break. */
export function copyField(json: string): string {
  return json.includes("\\") ? json.replaceAll("\\", "\\\\") : json;
}

const CONTROLS: Record<string, string> = { "\t": "\\t", "\n": "\\n", "\r": "\\r" };

/** Escapes any text for COPY. */
export function copyText(text: string): string {
  return copyField(text).replace(/[\t\n\r]/g, (control) => CONTROLS[control]!);
}

/** Turns rows into one array per column, for `unnest`. */
export function columnsOf<Row>(rows: Row[], names: (keyof Row)[]): unknown[][] {
  return names.map((name) => rows.map((row) => row[name]));
}
