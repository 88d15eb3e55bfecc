import type { RunReport, TraceStep } from "../../core/contracts/rules.js";
import type { EntityRef } from "../../core/entity.js";
import type { Metrics, Tally } from "../../platform/observability/metrics.js";
import type { Connection } from "../../platform/postgres/database.js";
import { countTagged, leaveInInbox, type NewDelivery } from "../../platform/queue/inbox.js";
import { addReports, RUN_REPORTED } from "../../services/rules/chains/runs.js";
import { addTraceSteps } from "../../services/rules/chains/traces.js";
import { addDeadLetters, type NewDeadLetter } from "../../services/rules/dead-letters/dead-letters.js";
import { releaseHolds } from "../../services/rules/dead-letters/holds.js";
import type { Batch } from "../batch.js";
import { entityOf } from "../reads/entities.js";
import { NodeState } from "./node-state.js";
import type { NewCall, RuleStore } from "./store.js";

const TRACE_STEPS_PER_BATCH = 1000;

export const deadLetterCount = (metrics: Metrics): Tally =>
  metrics.counter("dead_letters", "Messages that could not be processed.");

class DatabaseStore implements RuleStore {
  readonly stage = "store";
  readonly state: NodeState;
  private readonly deliveries: NewDelivery[] = [];
  private readonly tagCounts = new Map<string, number>();
  private readonly calls: NewCall[] = [];
  private readonly letters: NewDeadLetter[] = [];
  private readonly reports: [string, RunReport][] = [];
  private readonly steps: TraceStep[] = [];

  constructor(private readonly batch: Batch) {
    this.state = new NodeState(Date.now, batch);
  }

  now(): number {
    return Date.now();
  }

  schedule(delivery: NewDelivery): void {
    this.deliveries.push(delivery);
  }

  async reserve(tag: string, most: number): Promise<boolean> {
    const count = this.tagCounts.get(tag) ?? (await countTagged(this.batch.connection, tag));
    this.tagCounts.set(tag, Math.min(count + 1, Math.max(count, most)));
    return count < most;
  }

  async exists(entity: EntityRef): Promise<boolean> {
    return this.batch.read(
      () => entityOf(this.batch, { ...entity, id: entity.id.toLowerCase() }) !== undefined,
    );
  }

  call(call: NewCall): void {
    this.calls.push(call);
  }

  bury(letter: NewDeadLetter): void {
    this.letters.push(letter);
  }

  report(waiterId: string, report: RunReport): void {
    this.reports.push([waiterId, report]);
  }

  get hasRoomForTrace(): boolean {
    return this.steps.length < TRACE_STEPS_PER_BATCH;
  }

  trace(step: TraceStep): void {
    this.steps.push(step);
  }

  async flush(transaction: Connection): Promise<void> {
    const { log, metrics, outbox } = this.batch.services;
    const [calls, letters, reports] = [this.calls.splice(0), this.letters.splice(0), this.reports.splice(0)];
    await this.state.flush(transaction);
    await leaveInInbox(transaction, this.deliveries.splice(0));
    await addTraceSteps(transaction, this.steps.splice(0));
    await outbox.add(transaction, calls);
    if (reports.length > 0) {
      await addReports(transaction, reports);
      transaction.publish(
        RUN_REPORTED,
        reports.map(([waiterId]) => waiterId),
      );
    }
    const buried = await releaseHolds(transaction, letters);
    if (buried.length > 0) {
      await addDeadLetters(transaction, buried);
      transaction.afterCommit(() => {
        deadLetterCount(metrics).value += buried.length;
        log.warn({ count: buried.length }, "messages went to the dead letters; see GET /api/dead-letters");
      });
    }
  }
}

export const databaseStore = (batch: Batch): DatabaseStore => new DatabaseStore(batch);
