import type { Sql } from "../../platform/postgres/database.js";
import type { Change } from "./change.js";
import type { Cause, RuleEvent } from "./events.js";

/** Takes the events of changes that are made in memory and written later. */
export type Report = (cause: Cause, events: RuleEvent[]) => void;

export interface Writes {
  flush(transaction: Sql): Promise<void>;
}

/** For a change outside a batch: `work` makes it in memory and gives what is to be written, in order. */
export async function writeNow(change: Change, work: (report: Report) => Writes[]): Promise<void> {
  const events: RuleEvent[] = [];
  for (const writes of work((_cause, added) => events.push(...added))) await writes.flush(change);
  await change.report(events);
}
