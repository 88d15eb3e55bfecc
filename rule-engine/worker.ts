import { randomUUID } from "node:crypto";
import { messageOf } from "../core/errors.js";
import type { Tally } from "../platform/observability/metrics.js";
import type { Connection } from "../platform/postgres/database.js";
import { isDatabaseAway } from "../platform/postgres/errors.js";
import type { Work, WorkHandler } from "../platform/queue/consumer.js";
import type { Delivery } from "../platform/queue/inbox.js";
import type { Services } from "../services/services.js";
import { defaultTenant } from "../services/accounts/tenants/tenants.js";
import { Batch } from "./batch.js";
import type { ChainRegistry } from "./load/registry.js";
import { batchRules } from "./profile-alarms/batch-rules.js";
import { admit, type AlarmRuleLookup } from "./profile-alarms/lookup.js";
import { deliver } from "./run/deliver.js";
import type { Hook } from "./run/hooks.js";

/** Runs the queue's messages through the rule chains. */
export class RuleWorker {
  private readonly processed: Tally;

  constructor(
    private readonly services: Services,
    private readonly registry: ChainRegistry,
    private readonly alarmRules: AlarmRuleLookup,
    private readonly hooks: Hook[],
  ) {
    this.processed = services.metrics.counter(
      "messages_processed",
      "Messages that went through the rule engine.",
    );
  }

  readonly handle: WorkHandler = async (work, transaction) => {
    await this.isolate(work.deliveries, transaction, work);
    await this.buryUnreadable(work, transaction);
    transaction.afterCommit(() => (this.processed.value += work.deliveries.length));
  };

  /** Halves a batch that PostgreSQL refuses until the message at fault stands alone. */
  private async isolate(deliveries: Delivery[], transaction: Connection, whole?: Work): Promise<void> {
    await transaction.query("SAVEPOINT batch");
    try {
      const batch = await this.run(deliveries, new Batch(transaction, this.services));
      whole?.onWriting();
      await batch.flush();
      // For the whole, the commit does this.
      if (!whole) await transaction.query("RELEASE batch");
    } catch (error) {
      if (isDatabaseAway(error)) throw error;
      await transaction.query("ROLLBACK TO batch; RELEASE batch");
      if (deliveries.length > 1) {
        const middle = deliveries.length >> 1;
        await this.isolate(deliveries.slice(0, middle), transaction);
        return this.isolate(deliveries.slice(middle), transaction);
      }
      const batch = new Batch(transaction, this.services);
      for (const delivery of deliveries) batch.store.bury({ ...delivery, error: messageOf(error) });
      await batch.flush();
    }
  }

  private async run(deliveries: Delivery[], batch: Batch): Promise<Batch> {
    const routing = await this.registry.routingFor(deliveries, batch);
    const ordered = await this.alarmRules.prepare(deliveries, routing, batch);
    const [runtime, rules] = [{ batch, hooks: this.hooks, routing }, batch.use(batchRules)];
    for (const delivery of ordered) {
      const admitted = admit(delivery, rules, routing);
      const waiting = admitted && deliver(admitted, runtime);
      if (waiting) await waiting;
      if (batch.isTurnOver) await batch.yieldTurn();
    }
    return batch;
  }

  /** They name no tenant, so they go to the operator's. */
  private async buryUnreadable({ unreadable }: Work, transaction: Connection): Promise<void> {
    const batch = new Batch(transaction, this.services);
    for (const data of unreadable) {
      const originator = await defaultTenant(transaction);
      batch.store.bury({
        message: {
          id: randomUUID(),
          ts: Date.now(),
          type: "UNREADABLE",
          originator,
          metadata: {},
          dataType: "TEXT",
          data,
        },
        error: "The queue held an entry that is not a batch of messages.",
      });
    }
    await batch.flush();
  }
}
