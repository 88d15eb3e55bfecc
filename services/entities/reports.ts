import type { Sql } from "../../platform/postgres/database.js";
import { Change } from "./change.js";
import type { Cause, RuleEvent } from "./events.js";

/** Gathers what `Change.report` is to be told, for changes that are written in sets. Each cause's events keep their order. */
export class PendingReports {
  private byCause = new Map<Cause, RuleEvent[]>();

  add(cause: Cause, ...events: RuleEvent[]): void {
    const earlier = this.byCause.get(cause);
    if (earlier) earlier.push(...events);
    else this.byCause.set(cause, events);
  }

  async flush(transaction: Sql): Promise<void> {
    const { byCause } = this;
    this.byCause = new Map();
    for (const [cause, events] of byCause) await new Change(transaction, cause).report(events);
  }
}
