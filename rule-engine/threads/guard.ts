import { AsyncLocalStorage } from "node:async_hooks";
import { quoted } from "../../core/errors.js";
import type { Connection, Sql } from "../../platform/postgres/database.js";
import type { Delivery } from "../../platform/queue/inbox.js";
import type { Work } from "../../platform/queue/work.js";
import type { Hook } from "../run/hooks.js";
import { Pulse } from "./pulse.js";
import {
  type Blame,
  forgetSuspects,
  keyOf,
  lowerStrikes,
  MOST_STRIKES,
  noteSuspects,
  readSuspects,
  type Suspect,
} from "./suspects.js";
import { Trial } from "./trial.js";

const GROUP_SIZE = 256;

/** What the worker does with messages. Each call runs and writes them in the given transaction. */
export interface Handling {
  /** `isWhole` says that these are all the messages of the transaction. */
  process(deliveries: Delivery[], transaction: Connection, isWhole: boolean): Promise<void>;
  bury(delivery: Delivery, error: string): Promise<void>;
}

/**
 * Finds the message that ends the engine. Usually it only marks the running message in the pulse. What an
 * earlier engine left is run in noted groups, and a message that was running when an engine ended runs alone.
 */
export class Guard {
  /** Must come before the other hooks, since those can be the cause. */
  readonly hook: Hook = { before: () => this.countStep() };
  /** Rises with each message and node. */
  steps = 0;
  /** Present while a message is in a chain. */
  running: Connection | undefined;
  private transaction: Connection | undefined;
  private suspects = new Map<string, Suspect>();
  private trial: Trial | undefined;
  /** Takes back a note that an outage left standing. */
  private retract: (() => Promise<void>) | undefined;
  /** Leads from a timer or a promise back to the messages that made it. It slows promises, so it is mostly off. */
  private readonly origins = new AsyncLocalStorage<Blame>();
  private isTracing = false;

  constructor(
    private readonly database: Sql,
    private readonly pulse = new Pulse(),
  ) {}

  /** Who made the code that runs now. */
  get origin(): Blame | undefined {
    return this.isTracing ? this.origins.getStore() : this.pulse.blame;
  }

  enter(delivery: Delivery): void {
    this.countStep();
    this.running = this.transaction;
    if (!this.trial) this.pulse.mark(keyOf(delivery), 1, false);
  }

  leave(): void {
    this.running = undefined;
    if (!this.trial) this.pulse.clear();
  }

  async run(work: Work, transaction: Connection, handling: Handling): Promise<void> {
    const { deliveries, isInherited } = work;
    this.transaction = transaction;
    await this.retract?.();
    this.retract = undefined;
    if (isInherited) this.suspects = await readSuspects(this.database);
    this.isTracing =
      isInherited || (this.suspects.size > 0 && deliveries.some((one) => this.suspects.has(keyOf(one))));
    if (this.isTracing) return this.runWarily(work, transaction, handling);
    this.origins.disable();
    return handling.process(deliveries, transaction, true);
  }

  private countStep(): void {
    this.steps++;
  }

  private async runWarily(
    { deliveries, turn }: Work,
    transaction: Connection,
    handling: Handling,
  ): Promise<void> {
    const settled: string[] = [];
    const isPutOff = (delivery: Delivery): boolean => turn?.left.has(delivery) === true;
    for (const part of this.partsOf(deliveries)) {
      if (part.every(isPutOff)) continue;
      const [first] = part as [Delivery];
      const key = keyOf(first);
      const record = this.suspects.get(key);
      if (!record) await this.runGroup(part, () => handling.process(part, transaction, false));
      else if (record.strikes >= MOST_STRIKES) await handling.bury(first, verdictOn(record));
      else await this.runAlone(first, record, transaction, handling, isPutOff);
      if (record && !isPutOff(first)) settled.push(key);
    }
    // Last, since notes are written outside the transaction and would wait for its locks.
    await forgetSuspects(transaction, settled);
    transaction.afterCommit(() => settled.forEach((key) => this.suspects.delete(key)));
  }

  /** Each suspect by itself, and the others in groups that keep an upload together if they can. */
  private *partsOf(deliveries: Delivery[]): Generator<Delivery[]> {
    let group: Delivery[] = [];
    for (const delivery of deliveries) {
      const isSuspect = this.suspects.has(keyOf(delivery));
      const goesOn = group.at(-1)?.message.originator.id === delivery.message.originator.id;
      if (group.length >= (isSuspect ? 1 : goesOn ? 8 * GROUP_SIZE : GROUP_SIZE)) {
        yield group;
        group = [];
      }
      if (isSuspect) yield [delivery];
      else group.push(delivery);
    }
    if (group.length > 0) yield group;
  }

  private async runGroup(group: Delivery[], process: () => Promise<void>): Promise<void> {
    const keys = group.map(keyOf);
    const forget = (this.retract = () => forgetSuspects(this.database, keys.slice(0, 1)));
    await noteSuspects(this.database, keys);
    await this.origins.run({ keys, strikes: 0, isAlone: false }, process);
    await forget();
    this.retract = undefined;
  }

  private async runAlone(
    delivery: Delivery,
    record: Suspect,
    transaction: Connection,
    handling: Handling,
    isPutOff: (delivery: Delivery) => boolean,
  ): Promise<void> {
    const key = keyOf(delivery);
    const trial = new Trial(this.database, key, delivery.message.originator.tenantId, record);
    const blame = { keys: [key], strikes: record.strikes + 1, isAlone: true };
    this.retract = () => lowerStrikes(this.database, key, record.strikes);
    this.trial = trial;
    this.hook.around = ({ node }, next) => trial.entering(node.place)?.then(next) ?? next();
    this.pulse.mark(key, blame.strikes, true);
    try {
      await trial.note("running");
      await this.origins.run(blame, () => handling.process([delivery], trial.watching(transaction), false));
    } finally {
      this.trial = this.hook.around = undefined;
      this.pulse.clear();
    }
    await trial.note(isPutOff(delivery) ? "waiting" : "passed");
    this.retract = undefined;
  }
}

function verdictOn({ cause, place }: Suspect): string {
  const where = place
    ? `in or after the node ${quoted(place.nodeId)} of the chain ${quoted(place.chainId)}`
    : "before the first node";
  return `This message ended the rule engine twice, so it was set aside. The engine ${cause ?? "ended with its whole process"}, ${where}.`;
}
