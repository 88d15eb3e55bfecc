import type { Topic } from "../bus.js";
import { type Connection, Database } from "./database.js";
import type { Statement } from "./prepared.js";

/** Makes services that open their own transactions part of one. Any failure must roll all of it back. */
export class JoinedDatabase extends Database {
  /** The inherited pool is never used, so it opens no connection. */
  constructor(
    database: Database,
    private readonly shared: Connection,
  ) {
    super(database.url);
  }

  override query<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    return this.shared.query<Row>(statement, values);
  }

  override afterCommit(effect: () => void): void {
    this.shared.afterCommit(effect);
  }

  override publish<Payload>(topic: Topic<Payload>, payload: Payload): void {
    this.shared.publish(topic, payload);
  }

  override transaction<T>(work: (transaction: Connection) => Promise<T>): Promise<T> {
    return work(this.shared);
  }
}
