import { randomUUID } from "node:crypto";
import type { RunReport } from "../../../core/contracts/rules.js";
import { Wakeup } from "../../../core/pacing/async.js";
import { GatewayError } from "../../../core/errors.js";
import type { MessageFields } from "../../../core/message.js";
import { type Bus, defineTopic } from "../../../platform/bus.js";
import type { Database, Sql } from "../../../platform/postgres/database.js";
import { addToInbox, type StoredDelivery } from "../../../platform/queue/inbox.js";
import type { Place, Resume } from "./resume.js";

export interface Watch extends Partial<Place> {
  timeoutMs: number;
  wantsPath?: boolean;
  /** Ends the wait before the run is complete, such as at the first reply. */
  isEnough?: (report: RunReport) => boolean;
  /** Puts the message into the inbox, for a caller that gathers its writes. */
  send?: (delivery: StoredDelivery) => Promise<void>;
}

export const RUN_REPORTED = defineTopic<string[]>("chains.reported");

export const emptyReport = (): RunReport => ({ ends: [], replies: [], path: [], isComplete: false });

const POLL_MS = 1000;
const MOST_WAITERS = 10_000;

export async function addReports(
  transaction: Sql,
  reports: [waiterId: string, report: RunReport][],
): Promise<void> {
  await transaction.query(
    "INSERT INTO rule_report (waiter_id, report) SELECT * FROM unnest($1::uuid[], $2::json[])",
    [reports.map(([waiterId]) => waiterId), reports.map(([, report]) => JSON.stringify(report))],
  );
}

/** Sends messages into chains and waits for how they end, whichever process runs them. */
export class ChainRuns {
  private readonly waiters = new Map<string, Wakeup>();

  constructor(
    private readonly database: Database,
    bus: Bus,
  ) {
    bus.subscribe(RUN_REPORTED, (ids) => ids.forEach((id) => this.waiters.get(id)?.wake()));
  }

  /** When the time is up it gives what there is, and the message goes on. */
  async sendAndWait(
    message: MessageFields,
    { chainId, nodeId, timeoutMs, wantsPath = false, isEnough, send = this.send }: Watch,
  ): Promise<RunReport> {
    if (this.waiters.size >= MOST_WAITERS)
      throw new GatewayError("unavailable", {
        problem: "Too many requests wait for a chain.",
        fix: "Try again shortly.",
      });
    const [id, wakeup, report, deadline] = [
      randomUUID(),
      new Wakeup(),
      emptyReport(),
      Date.now() + timeoutMs,
    ];
    this.waiters.set(id, wakeup);
    try {
      await send({ message, resume: { chainId, nodeId, waiter: { id, wantsPath } } satisfies Resume });
      while (!report.isComplete && !isEnough?.(report) && Date.now() < deadline) {
        await wakeup.sleep(Math.min(POLL_MS, deadline - Date.now()));
        await this.collect(id, report);
      }
      return report;
    } finally {
      this.waiters.delete(id);
    }
  }

  private readonly send = (delivery: StoredDelivery): Promise<void> => addToInbox(this.database, [delivery]);

  private async collect(waiterId: string, report: RunReport): Promise<void> {
    const rows = await this.database.query<{ part: RunReport }>(
      `WITH taken AS (DELETE FROM rule_report WHERE waiter_id = $1 RETURNING *)
       SELECT report AS part FROM taken ORDER BY position`,
      [waiterId],
    );
    for (const { part } of rows) {
      report.ends.push(...part.ends);
      report.replies.push(...part.replies);
      report.path.push(...part.path);
      report.isComplete = part.isComplete;
    }
  }
}
