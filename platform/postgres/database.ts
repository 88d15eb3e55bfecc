import { pipeline } from "node:stream/promises";
import pg from "pg";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import { GatewayError } from "../../core/errors.js";
import { withDeadline } from "../../core/pacing/async.js";
import { REQUEST_LIMITS } from "../../core/settings/requests.js";
import type { Bus, Topic } from "../bus.js";
import { Allowance, type RequestLimits, RowMemory, type Terms } from "./allowance.js";
import { CommitEffects } from "./commits.js";
import {
  Client,
  type ClientOptions,
  connectingMs,
  createPool,
  type PooledClient,
} from "./connecting/client.js";
import { ownTarget } from "./connecting/target.js";
import { classified, databaseUnavailable, isDatabaseAway } from "./errors.js";
import { type Lane, Lanes } from "./lanes.js";
import type { Statement } from "./prepared.js";
import { NeedsTurn, Supervisor } from "./supervisor.js";
import { Watchdog } from "./watchdog.js";

/** A pool, a connection or a transaction: code that only reads or writes need not care which. */
export interface Sql {
  query<Row = Record<string, unknown>>(statement: Statement, values?: unknown[]): Promise<Row[]>;
  /**
   * Runs `effect` after the commit, and never if the transaction or its savepoint is rolled back. Outside
   * a transaction, that is at once. A crash can skip it, and it must not throw.
   */
  afterCommit(effect: () => void): void;
  /** Puts an event on the bus after the commit. One without a payload goes out once for each transaction. */
  publish<Payload>(topic: Topic<Payload>, payload: Payload): void;
}

const CONNECT_TIMEOUT_MS = 5000;
const ANSWER_TIMEOUT_MS = 30_000;
// A transaction whose process was cut off or frozen must not keep its locks.
const IDLE_TRANSACTION_MS = 12_000;

// Every bigint in the schema is a time or a count, well within 2^53.
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** What a connection shares with the others of its database. */
interface Shared {
  bus?: Bus;
  watchdog: Watchdog;
  /** Each client's process in PostgreSQL, once `Connection.setUp` has asked. */
  backends: WeakMap<Client, number>;
}

/** One connection, for work that needs a transaction, COPY or a session's locks. */
export class Connection implements Sql {
  /** Present during a transaction. */
  private effects: CommitEffects | undefined;

  constructor(
    private readonly client: Client,
    private readonly shared: Shared,
    private readonly answerTimeoutMs = ANSWER_TIMEOUT_MS,
    private readonly supervisor?: Supervisor,
  ) {}

  /**
   * Once for each client. An acknowledgement rests on the commit, whatever the server's default is.
   * Compiling a statement on sets takes longer than running it.
   */
  async setUp(idleTransactionMs: number): Promise<void> {
    const asked = this.client.query<{ pid: number }>(
      `SELECT pg_backend_pid() AS pid, set_config('idle_in_transaction_session_timeout', $1, false),
         set_config('jit', 'off', false),
         set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)`,
      [String(idleTransactionMs)],
    );
    const { rows } = await this.answer(asked, CONNECT_TIMEOUT_MS);
    this.shared.backends.set(this.client, rows[0]!.pid);
  }

  /** Its process in PostgreSQL. */
  get pid(): number | undefined {
    return this.shared.backends.get(this.client);
  }

  async query<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const config = typeof statement === "string" ? { text: statement } : statement;
    const result = await this.watched(this.client.query({ ...config, values }));
    this.effects?.follow(config.text);
    return result.rows as Row[];
  }

  afterCommit(effect: () => void, key?: string): void {
    if (this.effects) this.effects.add(effect, key);
    else Allowance.outside(effect);
  }

  publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.afterCommit(
      () => this.shared.bus?.publish(topic, payload),
      payload === null ? topic.name : undefined,
    );
  }

  /** @deprecated For rule modules; use `publish`. */
  announce<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.publish({ ...topic, isLocal: true }, payload);
  }

  /** `rows` is COPY's text format; see `copyField`. From `onSent` on, PostgreSQL works alone. */
  async copy(statement: string, rows: string, onSent?: () => void): Promise<void> {
    const stream = this.client.query(copyFrom(statement));
    stream.write(rows, () => onSent && setImmediate(onSent));
    await this.watched(
      new Promise((resolve, reject) => stream.on("error", reject).on("finish", resolve).end()),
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
      const { command } = await this.watched(this.client.query("COMMIT"));
      if (command !== "COMMIT") throw new Error("The transaction was rolled back.");
    } catch (error) {
      await this.query("ROLLBACK").catch(() => this.destroy());
      throw error;
    } finally {
      this.effects = undefined;
    }
    Allowance.outside(() => effects.run());
    return result;
  }

  async close(): Promise<void> {
    await withDeadline(this.client.end(), 1000, () => new Error()).catch(() => this.destroy());
  }

  private destroy(): void {
    this.client.destroy();
  }

  private watched<T>(work: Promise<T>): Promise<T> {
    const { pid } = this;
    return this.answer(this.supervisor?.watch(work) ?? work).finally(
      pid === undefined ? undefined : this.shared.watchdog.watch(pid, this.client),
    );
  }

  /** The time runs anew for as long as bytes flow. */
  private async answer<T>(work: Promise<T>, timeoutMs = this.answerTimeoutMs): Promise<T> {
    const { client } = this;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const wait = (moved: number): void => {
        timer = setTimeout(
          () => {
            if (client.bytesMoved !== moved) return wait(client.bytesMoved);
            this.destroy();
            reject(databaseUnavailable(`no answer within ${timeoutMs / 1000} s`));
          },
          Math.max(timeoutMs, Math.ceil(client.deliveryMs)),
        );
      };
      wait(client.bytesMoved);
    });
    try {
      return await Promise.race([work, late]);
    } catch (error) {
      throw classified(error);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Such a statement can be stopped and sent again. */
const onlyReads = (statement: Statement): boolean => {
  const text = typeof statement === "string" ? statement : statement.text;
  return /^[\s(]*(SELECT|WITH)\b/.test(text) && !/\b(INSERT|UPDATE|DELETE)\b/.test(text);
};

const serverIsStopping = (): Error =>
  new GatewayError("unavailable", { problem: "The server is stopping.", fix: "Try again shortly." });

export class Database implements Sql {
  private readonly options: ClientOptions;
  private readonly pool: pg.Pool;
  private readonly forConnections: Shared;
  private readonly lanes: Lanes;
  private readonly rowMemory: RowMemory;
  private readonly supervisors = new Set<Supervisor>();
  private takesRequests = true;

  constructor(
    readonly url: string,
    limits: RequestLimits = REQUEST_LIMITS,
  ) {
    this.options = {
      target: ownTarget(url),
      config: { application_name: "tidegate", types },
      connectTimeoutMs: CONNECT_TIMEOUT_MS,
    };
    this.forConnections = { watchdog: new Watchdog(this.options), backends: new WeakMap() };
    this.lanes = new Lanes(limits.requestConnections, connectingMs(this.options));
    this.rowMemory = new RowMemory(limits);
    this.pool = createPool(this.options, { max: this.lanes.size });
  }

  /** How many statements of requests wait for a connection, or for memory. */
  get waitingRequests(): number {
    return this.lanes.waitingRequests + this.rowMemory.turn.waiting;
  }

  /** Whatever `work` asks of the database is done on these terms. Anything else is the server's own work. */
  within<T>(terms: Terms, work: (allowance: Allowance) => Promise<T>): Promise<T> {
    return new Allowance(this.rowMemory, terms).run(work);
  }

  query<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const allowance = Allowance.current;
    const work = (connection: Connection): Promise<Row[]> => connection.query<Row>(statement, values);
    return this.borrow(this.lanes.of(allowance), work, allowance).catch(async (error: unknown) => {
      if (!(error instanceof NeedsTurn && allowance && onlyReads(statement))) throw error;
      await allowance.waitForTurn();
      return this.query<Row>(statement, values);
    });
  }

  /** On connections that only logins use. */
  queryForLogin<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    return this.borrow(this.lanes.deviceLogins, (connection) => connection.query<Row>(statement, values));
  }

  /** Fails only if PostgreSQL does not answer, however busy the other connections are. */
  async ping(): Promise<void> {
    await this.borrow(this.lanes.health, (connection) => connection.query("SELECT"));
  }

  /** The bus is opened after the database. A command-line tool has none, and tells nobody. */
  publishOn(bus: Bus): void {
    this.forConnections.bus = bus;
  }

  afterCommit(effect: () => void): void {
    Allowance.outside(effect);
  }

  publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    Allowance.outside(() => this.forConnections.bus?.publish(topic, payload));
  }

  /** @deprecated For rule modules; use `publish`. */
  announce<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.publish({ ...topic, isLocal: true }, payload);
  }

  transaction<T>(work: (transaction: Connection) => Promise<T>): Promise<T> {
    const allowance = Allowance.current;
    const counted = async (connection: Connection): Promise<T> => {
      if (allowance) allowance.openTransactions++;
      try {
        return await connection.transaction(work);
      } finally {
        if (allowance) allowance.openTransactions--;
      }
    };
    return this.borrow(this.lanes.of(allowance), counted, allowance);
  }

  /** A connection outside the pool; the caller closes it. */
  async connect(answerTimeoutMs?: number): Promise<Connection> {
    const client = new Client(this.options);
    const connection = new Connection(client, this.forConnections, answerTimeoutMs);
    try {
      await client.connect();
      await connection.setUp(0);
    } catch (error) {
      await connection.close();
      throw classified(error);
    }
    return connection;
  }

  /** Cancels the statements of requests and refuses further ones. Their transactions are rolled back. */
  async endRequests(): Promise<void> {
    this.takesRequests = false;
    await Promise.all(Array.from(this.supervisors, (supervisor) => supervisor.abort(serverIsStopping())));
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private async borrow<T>(
    { gate, owner, patience }: Lane,
    work: (connection: Connection) => Promise<T>,
    allowance?: Allowance,
  ): Promise<T> {
    await gate.enter(owner, patience);
    try {
      const client = await this.pool.connect().catch((cause: unknown) => {
        const error = classified(cause);
        // The others would wait for the same failure, one time-out after another.
        gate.refuseWaiting(error);
        throw error;
      });
      return await this.use(client as PooledClient, work, allowance);
    } finally {
      gate.leave(owner);
    }
  }

  private async use<T>(
    client: PooledClient,
    work: (connection: Connection) => Promise<T>,
    allowance: Allowance | undefined,
  ): Promise<T> {
    const shared = this.forConnections;
    let supervisor: Supervisor | undefined;
    let isSuspect = false;
    try {
      if (!shared.backends.has(client)) await new Connection(client, shared).setUp(IDLE_TRANSACTION_MS);
      if (!allowance) return await work(new Connection(client, shared));
      allowance.terms.signal?.throwIfAborted();
      if (!this.takesRequests) throw serverIsStopping();
      supervisor = new Supervisor(allowance, client, () => this.cancel(client));
      this.supervisors.add(supervisor);
      return await work(
        new Connection(client, shared, allowance.statementMs + CONNECT_TIMEOUT_MS, supervisor),
      );
    } catch (error) {
      isSuspect = isDatabaseAway(error);
      throw error;
    } finally {
      supervisor?.end();
      if (supervisor) this.supervisors.delete(supervisor);
      client.release(isSuspect);
    }
  }

  private cancel(client: Client): Promise<unknown> {
    return this.borrow(this.lanes.cancelling, (connection) =>
      connection.query("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE pid = $1", [
        this.forConnections.backends.get(client),
      ]),
    );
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

/**
 * A set of names for `$1::jsonb ? name`, to pick many of one entity's rows. In a join with `unnest`, a planner
 * that expects the entity to have one row compares each row with each name.
 */
export const lookupOf = (names: string[]): string =>
  `{${names.map((name) => `${JSON.stringify(name)}:0`).join()}}`;

/** An array parameter of ids or numbers, which need none of the escaping that the driver would try on each. */
export const bareArray = (values: unknown[]): string => `{${values.join()}}`;
