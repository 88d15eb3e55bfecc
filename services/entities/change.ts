import type { Topic } from "../../platform/bus.js";
import type { Connection, Database, Sql } from "../../platform/postgres/database.js";
import type { Statement } from "../../platform/postgres/prepared.js";
import { BY_SERVER, type Cause, reportChange, type RuleEvent } from "./events.js";

/**
 * A transaction that knows what caused it. Code that changes an entity takes one in place of `Sql`.
 * Whatever it reports or publishes is heard of after the outermost commit, and never after a rollback.
 */
export class Change<Transaction extends Sql = Sql> implements Sql {
  constructor(
    readonly transaction: Transaction,
    readonly cause: Cause,
  ) {}

  /** Runs `work` in a transaction of its own. */
  static commit<T>(
    database: Database,
    cause: Cause,
    work: (change: Change<Connection>) => Promise<T>,
  ): Promise<T> {
    return database.transaction((transaction) => work(new Change(transaction, cause)));
  }

  /** For the functions that rule modules call, which take a transaction and, last, a cause that may be missing. */
  static within(transaction: Sql, cause: Cause | undefined): Change {
    return !cause && transaction instanceof Change
      ? transaction
      : new Change(transaction, cause ?? BY_SERVER);
  }

  query<Row = Record<string, unknown>>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    return this.transaction.query<Row>(statement, values);
  }

  afterCommit(effect: () => void): void {
    this.transaction.afterCommit(effect);
  }

  publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.transaction.publish(topic, payload);
  }

  /** Says what happened, as part of the transaction. Anything that must follow every change belongs here. */
  report(events: RuleEvent[]): Promise<void> {
    return reportChange(this.transaction, this.cause, events);
  }
}
