import { randomUUID } from "node:crypto";
import { messageOf } from "../core/errors.js";
import type { Tally } from "../platform/observability/metrics.js";
import type { Connection } from "../platform/postgres/database.js";
import { isDatabaseAway } from "../platform/postgres/errors.js";
import type { Delivery } from "../platform/queue/inbox.js";
import type { Work, WorkHandler } from "../platform/queue/work.js";
import type { Services } from "../services/services.js";
import { defaultTenant } from "../services/accounts/tenants/tenants.js";
import { Batch } from "./batch.js";
import type { ChainRegistry } from "./load/registry.js";
import { LockPatience } from "./lock-patience.js";
import { NodeTimes } from "./node-times.js";
import { Pacer } from "./pacer.js";
import { batchRules } from "./profile-alarms/batch-rules.js";
import { admit, type AlarmRuleLookup } from "./profile-alarms/lookup.js";
import { deliver, refuse } from "./run/deliver.js";
import type { Hook } from "./run/hooks.js";
import { ChainsChanged, CutOff, Interruption, OverBudget } from "./run/interruptions.js";
import type { Runtime } from "./run/run.js";
import type { Guard } from "./threads/guard.js";

/** A lone message's write can fail because another's came between its read and the flush. */
const MOST_TRIES = 3;

/** What lasts through all attempts at one piece of work. */
interface Job {
  transaction: Connection;
  pacer: Pacer;
  locks: LockPatience;
  overBudget: Map<Delivery, OverBudget>;
  tries: Map<Delivery, number>;
}

/** Runs the queue's messages through the rule chains. */
export class RuleWorker {
  readonly times: NodeTimes;
  private readonly processed: Tally;

  constructor(
    private readonly services: Services,
    private readonly registry: ChainRegistry,
    private readonly alarmRules: AlarmRuleLookup,
    private readonly hooks: Hook[],
    private readonly guard: Guard,
  ) {
    this.times = new NodeTimes(services);
    this.processed = services.metrics.counter(
      "messages_processed",
      "Messages that went through the rule engine.",
    );
  }

  readonly handle: WorkHandler = async (work, transaction) => {
    const job: Job = {
      transaction,
      pacer: new Pacer(work, this.services.settings),
      locks: new LockPatience(work.turn),
      overBudget: new Map(),
      tries: new Map(),
    };
    await this.guard.run(work, transaction, {
      process: (part, watched, isWhole) =>
        this.isolate(part, { ...job, transaction: watched }, isWhole ? work : undefined),
      bury: (delivery, error) => this.bury(delivery, error, transaction),
    });
    await this.buryUnusable(work, transaction);
    const count = work.deliveries.length - (work.turn?.left.size ?? 0);
    transaction.afterCommit(() => (this.processed.value += count));
  };

  /**
   * Runs a batch again after an interruption. One that PostgreSQL refuses is halved until the message at fault
   * stands alone, and one that meets a locked row until its tenant does.
   */
  private async isolate(given: Delivery[], job: Job, whole?: Work): Promise<void> {
    const { transaction, pacer, locks } = job;
    const deliveries = pacer.remaining(given);
    if (deliveries.length === 0) return;
    await transaction.query(`SAVEPOINT batch${locks.limit}`);
    try {
      const batch = await this.run(deliveries, job);
      whole?.onWriting();
      await batch.flush();
      // For the whole, the commit would release it.
      if (!whole || locks.limit) await transaction.query(`RELEASE batch${locks.noLimit}`);
    } catch (error) {
      const isBlocked = locks.ranOut(error);
      if ((isDatabaseAway(error) && !isBlocked) || error instanceof CutOff) throw error;
      await transaction.query("ROLLBACK TO batch; RELEASE batch");
      if (error instanceof Interruption) return this.isolate(deliveries, job, whole);
      const ran = pacer.remaining(deliveries);
      if (isBlocked) {
        if (await locks.isEveryoneBlocked(transaction)) return this.isolate(deliveries, job, whole);
        const tenants = new Set(ran.map(({ message }) => message.originator.tenantId));
        if (tenants.size === 1) return pacer.blocked(ran);
      }
      if (isBlocked || deliveries.length > 1) {
        const middle = ran.length >> 1;
        await this.isolate(ran.slice(0, middle), job);
        return this.isolate(ran.slice(middle), job);
      }
      const tries = (job.tries.get(deliveries[0]!) ?? 0) + 1;
      job.tries.set(deliveries[0]!, tries);
      if (tries < MOST_TRIES) return this.isolate(deliveries, job);
      await this.bury(deliveries[0]!, messageOf(error), transaction);
      pacer.refused(deliveries[0]!);
    }
  }

  private async run(given: Delivery[], { transaction, pacer, overBudget }: Job): Promise<Batch> {
    const batch = new Batch(transaction, this.services);
    pacer.begin(given, given);
    const routing = await this.registry.routingFor(given, batch, (tenantId, ms) =>
      pacer.putsOff(tenantId, ms),
    );
    const deliveries = pacer.remaining(given);
    pacer.begin(deliveries, await this.alarmRules.prepare(deliveries, routing, batch));
    let delivery: Delivery | undefined;
    const breathe = async (): Promise<void> => {
      await batch.yieldTurn();
      const { tenantId } = delivery!.message.originator;
      if (pacer.isLongRun && (await this.registry.isOutdated(tenantId, transaction)))
        throw new ChainsChanged();
    };
    const runtime: Runtime = { batch, hooks: this.hooks, routing, pace: pacer, times: this.times, breathe };
    const rules = batch.use(batchRules);
    try {
      while ((delivery = pacer.next())) {
        this.guard.enter(delivery);
        const admitted = admit(delivery, rules, routing);
        const refusal = overBudget.size > 0 ? overBudget.get(delivery) : undefined;
        const waiting = refusal ? refuse(delivery, refusal, runtime) : admitted && deliver(admitted, runtime);
        if (waiting) await waiting;
        if (!pacer.finish(delivery) || !batch.isTurnOver) continue;
        await batch.yieldTurn();
        pacer.resume();
      }
    } catch (error) {
      if (error instanceof OverBudget) overBudget.set(delivery!, error);
      if (error instanceof Interruption) pacer.interrupted(error);
      throw error;
    } finally {
      this.guard.leave();
    }
    return batch;
  }

  private async bury(delivery: Delivery, error: string, transaction: Connection): Promise<void> {
    const batch = new Batch(transaction, this.services);
    batch.store.bury({ ...delivery, error });
    await batch.flush();
  }

  private async buryUnusable({ unreadable, overflow = [] }: Work, transaction: Connection): Promise<void> {
    const batch = new Batch(transaction, this.services);
    for (const delivery of overflow)
      batch.store.bury({
        ...delivery,
        error: "It came back from a wait while the tenant's backlog was at twice TIDEGATE_BACKLOG_MAX_BYTES.",
      });
    // They name no tenant, so they go to the operator's.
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
