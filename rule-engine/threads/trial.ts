import type { Connection, Sql } from "../../platform/postgres/database.js";
import { isDatabaseAway } from "../../platform/postgres/errors.js";
import type { Place } from "../../services/rules/chains/resume.js";
import { noteTrial, type Suspect } from "./suspects.js";

/** Beyond these, as in a long loop, the note keeps the last node that it has. */
const MOST_NOTED_NODES = 200;

/**
 * One message that runs alone. While it has the thread, the database says that it has ended the process
 * once more, since a process that dies cannot say so afterwards. While it waits for PostgreSQL, that is
 * taken back: a kill or an outage during a wait is not its doing.
 */
export class Trial {
  private place: Place | null = null;
  private notedNodes = 0;
  private statements = 0;
  private noted: Promise<void> = Promise.resolve();

  constructor(
    private readonly database: Sql,
    readonly key: string,
    private readonly tenantId: string,
    readonly record: Suspect,
  ) {}

  /** Notes are written in order, and none after one that failed. */
  note(state: "running" | "waiting" | "passed"): Promise<void> {
    const { record, place } = this;
    const noted = {
      running: { strikes: record.strikes + 1, cause: null, place },
      waiting: { ...record, place },
      passed: { strikes: 0, cause: null, place: null },
    }[state];
    return (this.noted = this.noted.then(() => noteTrial(this.database, this.key, this.tenantId, noted)));
  }

  entering({ chainId, nodeId }: Place): Promise<void> | undefined {
    const isNew = this.place?.nodeId !== nodeId || this.place.chainId !== chainId;
    if (!isNew || ++this.notedNodes > MOST_NOTED_NODES) return undefined;
    this.place = { chainId, nodeId };
    return this.note("running");
  }

  /** The same transaction, with each wait noted. */
  watching(transaction: Connection): Connection {
    return Object.assign(Object.create(transaction) as Connection, {
      query: (...args: Parameters<Connection["query"]>) => this.waitFor(() => transaction.query(...args)),
      copy: (...args: Parameters<Connection["copy"]>) => this.waitFor(() => transaction.copy(...args)),
    });
  }

  private async waitFor<T>(statement: () => Promise<T>): Promise<T> {
    let isAway = false;
    try {
      await (this.statements++ === 0 ? this.note("waiting") : this.noted);
      return await statement();
    } catch (error) {
      isAway = isDatabaseAway(error);
      throw error;
    } finally {
      if (--this.statements === 0 && !isAway) await this.note("running");
    }
  }
}
