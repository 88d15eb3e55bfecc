import type { RunReport } from "../../core/contracts/rules.js";
import type { NewDelivery } from "../../platform/queue/inbox.js";
import type { NewDeadLetter } from "../../services/rules/dead-letters/dead-letters.js";
import { NodeState } from "../store/node-state.js";
import type { NewCall, RuleStore } from "../store/store.js";

/** Keeps in memory what the server keeps in PostgreSQL, on a clock that jumps to the next thing due. */
export class MemoryStore implements RuleStore {
  readonly state = new NodeState(() => this.time);
  readonly calls: NewCall[] = [];
  readonly letters: NewDeadLetter[] = [];
  readonly reports: RunReport[] = [];
  readonly hasRoomForTrace = false;
  private readonly waiting: (NewDelivery & { dueAt: number })[] = [];
  private time = Date.now();

  now(): number {
    return this.time;
  }

  schedule(delivery: NewDelivery): void {
    // Through JSON, so that a chain which would not survive being stored fails here too.
    this.waiting.push({ dueAt: this.time, ...(JSON.parse(JSON.stringify(delivery)) as NewDelivery) });
  }

  /** The next delivery, with the clock moved on to it. */
  next(): NewDelivery | undefined {
    const delivery = this.waiting.sort((a, b) => a.dueAt - b.dueAt).shift();
    this.time = Math.max(this.time, delivery?.dueAt ?? 0);
    return delivery;
  }

  reserve(tag: string, most: number): Promise<boolean> {
    return Promise.resolve(this.waiting.filter((delivery) => delivery.tag === tag).length < most);
  }

  /** There are no entities here, so a chain's own word is taken for it. */
  exists(): Promise<boolean> {
    return Promise.resolve(true);
  }

  call(call: NewCall): void {
    this.calls.push(call);
  }

  bury(letter: NewDeadLetter): void {
    this.letters.push(letter);
  }

  report(_waiterId: string, report: RunReport): void {
    this.reports.push(report);
  }

  /** The path comes with the reports instead. */
  trace(): void {}
}
