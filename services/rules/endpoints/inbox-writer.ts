import { type Deferred, deferred } from "../../../core/pacing/async.js";
import { GatewayError } from "../../../core/errors.js";
import type { Platform } from "../../../platform/platform.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { backlogFull } from "../../../platform/queue/backlog/news.js";
import { addToInbox, countTagged, type StoredDelivery } from "../../../platform/queue/inbox.js";

const MOST_BYTES = 16 * 1024 * 1024;
const MESSAGE_BYTES = 1024;
const MOST_BACKLOG = 100_000;
const RECOUNT_MS = 1000;

const behind = (): GatewayError =>
  new GatewayError("unavailable", {
    problem: "Too many of this endpoint's messages wait for the rule engine.",
    fix: "Try again shortly.",
  });

/** Group commit for one endpoint. The inbox, unlike the devices' queue, can name a message's chain. */
export class InboxWriter {
  private gathering: { deliveries: StoredDelivery[]; bytes: number; written: Deferred<void> } | undefined;
  private isWriting = false;
  private backlog = { count: 0, countedAt: 0 };
  private readonly tag: string;

  constructor(
    private readonly parts: Pick<Platform, "database" | "writer">,
    inletId: string,
  ) {
    this.tag = `endpoint/${inletId}`;
  }

  /** Resolves once the database holds it. Calls keep their order. */
  readonly add = (delivery: StoredDelivery): Promise<void> => {
    const batch = (this.gathering ??= { deliveries: [], bytes: 0, written: deferred() });
    if (batch.bytes >= MOST_BYTES) return Promise.reject(behind());
    batch.deliveries.push(delivery);
    batch.bytes += MESSAGE_BYTES + delivery.message.data.length;
    if (!this.isWriting) void this.writeAll();
    return batch.written.promise;
  };

  /** As part of the caller's transaction. */
  async write(sql: Sql, deliveries: StoredDelivery[]): Promise<void> {
    const tenantId = deliveries[0]?.message.originator.tenantId;
    if (tenantId && this.parts.writer.backlog.isFull(tenantId)) throw backlogFull();
    if (Date.now() - this.backlog.countedAt > RECOUNT_MS)
      this.backlog = { count: await countTagged(sql, this.tag), countedAt: Date.now() };
    if (this.backlog.count >= MOST_BACKLOG) throw behind();
    await addToInbox(
      sql,
      deliveries.map((delivery) => ({ ...delivery, tag: this.tag })),
    );
  }

  private async writeAll(): Promise<void> {
    const { database } = this.parts;
    this.isWriting = true;
    for (let batch; (batch = this.gathering);) {
      const { deliveries, written } = batch;
      this.gathering = undefined;
      await database
        .transaction(async (transaction) => {
          // An acknowledgement rests on the commit, whatever the server's default is.
          await transaction.query(
            "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'",
          );
          await this.write(transaction, deliveries);
        })
        .then(written.resolve, written.reject);
    }
    this.isWriting = false;
  }
}
