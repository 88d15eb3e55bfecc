import type { Settings } from "../core/settings.js";
import type { Delivery } from "../platform/queue/inbox.js";
import type { Turn, Work } from "../platform/queue/work.js";
import { CutOff, type Interruption, TooSlow } from "./run/interruptions.js";
import type { Pace } from "./run/budget.js";
import { dataSize } from "./run/size.js";

export type PaceSettings = Pick<Settings, "batchBudgetMs" | "runTimeoutMs" | "runMaxBytes">;

/** What one tenant has used of a batch. */
interface Account {
  tenantId: string;
  messages: number;
  spentMs: number;
  /** What its messages may take for their number and size, so that being busy is not being slow. */
  earnedMs: number;
  /** About what its rows will take when the batch is flushed. */
  owedMs: number;
  longestRunMs: number;
  /** Its messages that made the batch run again. */
  refusals: number;
  advanceMs?: number;
}

const MS_PER_MESSAGE = 0.08;
const ADVANCE_MS_PER_ORIGINATOR = 0.05;
const MS_PER_BYTE = 0.0001;
/** With one tenant nobody else waits, and the budget only keeps edits and a stop prompt. */
const ALONE = { budgets: 10, earnings: 4 };
/** In budgets: a turn on the slow lane, and the longest batch on the fast one. */
const TURN_BUDGETS = { slow: 5, fast: 20 };
/** One long wait is a load for many messages, or PostgreSQL's own trouble. Many short ones are the chain's. */
const LONGEST_CHARGED_WAIT_MS = 5;
/** A run may write this many times its message before that counts against the batch. */
const WRITES_PER_BYTE = 4;
/** Each message that PostgreSQL refuses costs several runs of the batch. */
const MOST_REFUSALS = 10;
const MS_PER_ROW = 0.05;
/** In budgets: how much of a shared batch one tenant gets, though it is not slow. The rest is for the next batch. */
const SHARE_BUDGETS = 2;
/** Putting messages off costs time too, so a tenant that is this many shares behind gets a larger one. */
const SHARES_BEHIND = 20;
/** One message may have loaded what all need, which each batch does anew. A share is at least this many such loads. */
const LOADS_PER_SHARE = 4;
/** A message that takes less is processed about as quickly as it is put off. */
const CHEAP_MS = 0.025;
/** Of a pause in which the process did not compute. Mostly the machine was busy, but a rule module can block too. */
const CHARGED_OF_PAUSE = 0.25;
const ALL_TIMED = 16;
/** A prime, so that messages which come in rounds all have their share. */
const TIMED_ONE_IN = 31;
const BREATH_MS = 10;

const tenantOf = ({ message }: Delivery): string => message.originator.tenantId;

/** Keeps one piece of work within its time and its bytes, by leaving deliveries for later. */
export class Pacer implements Pace {
  readonly callMs: number;
  readonly maxBytes: number;
  timingWeight = 1;
  private readonly turn: Turn | undefined;
  private readonly budgetMs: number;
  private readonly earnings: number;
  private readonly accounts = new Map<string, Account>();
  private account: Account | undefined;
  /** The deliveries of this attempt as they run, how many have started, and the last as `work` has them. */
  private ordered: Delivery[] = [];
  private started = 0;
  private last: Delivery | undefined;
  private attemptMs = 0;
  private runMs = 0;
  private writtenBytes = 0;
  private clockAt = 0;
  private idleMs = 0;
  private breathAt = 0;
  private usage = process.cpuUsage();

  constructor(
    private readonly work: Work,
    private readonly settings: PaceSettings,
  ) {
    const turn = (this.turn = work.turn);
    const { batchBudgetMs, runMaxBytes } = settings;
    this.maxBytes = runMaxBytes;
    this.budgetMs = batchBudgetMs * (turn?.isShared ? 1 : ALONE.budgets);
    this.earnings = turn?.isShared ? 1 : ALONE.earnings;
    this.callMs = turn?.lane === "fast" ? this.budgetMs : Infinity;
  }

  /** Those that are not left for later. */
  remaining(deliveries: Delivery[]): Delivery[] {
    const left = this.turn?.left;
    return left?.size ? deliveries.filter((delivery) => !left.has(delivery)) : deliveries;
  }

  /** Starts an attempt at consecutive deliveries of the work. They run in the order of `ordered`. */
  begin(deliveries: Delivery[], ordered: Delivery[]): void {
    [this.ordered, this.last] = [ordered, deliveries.at(-1)];
    this.started = this.attemptMs = this.writtenBytes = 0;
    this.resume();
  }

  /** What the thread has done since the last delivery is charged to nobody. */
  resume(): void {
    this.clockAt = this.breathAt = performance.now();
    this.idleMs = performance.nodeTiming.idleTime;
    this.usage = process.cpuUsage();
  }

  /** While a tenant's chains are compiled. Once they have had its share, its messages are left for later. */
  putsOff(tenantId: string, compilingMs: number): boolean {
    const { turn } = this;
    if (turn?.isCutOff()) throw new CutOff();
    if (turn?.lane !== "fast" || !turn.isShared || compilingMs < this.budgetMs * SHARE_BUDGETS) return false;
    this.leave(turn, tenantId);
    return true;
  }

  /** The next delivery to run, if any. */
  next(): Delivery | undefined {
    const left = this.turn?.left;
    let delivery;
    do delivery = this.ordered[this.started++];
    while (delivery && left?.size && left.has(delivery));
    if (!delivery) return undefined;
    const tenantId = tenantOf(delivery);
    if (this.account?.tenantId !== tenantId) this.account = this.accountOf(tenantId);
    const count = this.account.messages++;
    this.timingWeight = count < ALL_TIMED ? 1 : count % TIMED_ONE_IN === 0 ? TIMED_ONE_IN : 0;
    this.runMs = 0;
    return delivery;
  }

  wrote(bytes: number, isRow = false): void {
    if (isRow) this.account!.owedMs += MS_PER_ROW;
    this.writtenBytes += bytes;
  }

  /** After each delivery. Now and then it is true, and the batch should see whether its own turn is over. */
  finish({ message }: Delivery): boolean {
    const [account, bytes] = [this.account!, dataSize(message)];
    this.charge();
    account.longestRunMs = Math.max(account.longestRunMs, this.runMs);
    account.earnedMs += (MS_PER_MESSAGE + bytes * MS_PER_BYTE) * this.earnings;
    this.writtenBytes -= bytes * WRITES_PER_BYTE;
    if (this.turn) this.judge(this.turn, account, message.ts);
    if (this.clockAt - this.breathAt < BREATH_MS) return false;
    this.breathAt = this.clockAt;
    this.usage = process.cpuUsage();
    return true;
  }

  checkRun(): string | undefined {
    const { runTimeoutMs } = this.settings;
    this.charge();
    if (this.runMs > runTimeoutMs) return `had run for over ${runTimeoutMs} ms (TIDEGATE_RUN_TIMEOUT_MS)`;
    if (this.runMs > this.callMs) throw new TooSlow();
    if (this.turn?.isCutOff()) throw new CutOff();
    return undefined;
  }

  /** Whether the running message has been at it for longer than a turn. */
  get isLongRun(): boolean {
    return this.runMs > this.settings.batchBudgetMs * TURN_BUDGETS.slow;
  }

  /** The running delivery was interrupted, and the attempt is taken back. */
  interrupted(cause: Interruption): void {
    const { turn } = this;
    const { tenantId } = this.account!;
    this.account!.refusals++;
    this.charge();
    if (!turn) return;
    // Each interruption repeats the work before it, so the fast lane has one for each tenant, and a turn one in all.
    turn.slowTenants.add(tenantId);
    if (turn.lane === "fast" && cause instanceof TooSlow) this.started = 0;
    this.leave(turn, tenantId);
  }

  /** PostgreSQL refused the only delivery of an attempt. */
  refused(delivery: Delivery): void {
    const account = this.accountOf(tenantOf(delivery));
    if (++account.refusals < MOST_REFUSALS || !this.turn) return;
    this.begin([delivery], []);
    this.turn.slowTenants.add(account.tenantId);
    this.leave(this.turn, account.tenantId);
  }

  /** These deliveries, all of one tenant, need a row that someone else holds. Their attempt is taken back. */
  blocked(deliveries: Delivery[]): void {
    const [turn, tenantId] = [this.turn!, tenantOf(deliveries[0]!)];
    this.begin(deliveries, deliveries);
    turn.slowTenants.add(tenantId);
    this.leave(turn, tenantId);
  }

  private accountOf(tenantId: string): Account {
    let account = this.accounts.get(tenantId);
    if (!account)
      this.accounts.set(
        tenantId,
        (account = {
          tenantId,
          messages: 0,
          spentMs: 0,
          earnedMs: 0,
          owedMs: 0,
          longestRunMs: 0,
          refusals: 0,
        }),
      );
    return account;
  }

  private charge(): void {
    const now = performance.now();
    let ms = now - this.clockAt;
    this.clockAt = now;
    // Anything shorter has not waited.
    if (ms > MS_PER_MESSAGE) {
      const { idleTime } = performance.nodeTiming;
      ms = Math.max(0, ms - Math.max(0, idleTime - this.idleMs - LONGEST_CHARGED_WAIT_MS));
      this.idleMs = idleTime;
    }
    this.account!.spentMs += ms > BREATH_MS ? this.computedOf(ms) : ms;
    this.attemptMs += ms;
    this.runMs += ms;
  }

  /** Node has no such clock for one thread, but a thread cannot have computed for longer than its process. */
  private computedOf(ms: number): number {
    const [before, { user, system }] = [this.usage, (this.usage = process.cpuUsage())];
    const computedMs = (user + system - before.user - before.system) / 1000;
    return Math.min(ms, Math.max(computedMs, ms * CHARGED_OF_PAUSE));
  }

  private hasHadShare({ messages, spentMs, owedMs, longestRunMs }: Account, receivedAt: number): boolean {
    const ms = spentMs + owedMs;
    return (
      ms > Math.max(this.budgetMs * SHARE_BUDGETS, longestRunMs * LOADS_PER_SHARE) &&
      ms > messages * CHEAP_MS &&
      ms * SHARES_BEHIND > Date.now() - receivedAt
    );
  }

  private judge(turn: Turn, account: Account, receivedAt: number): void {
    const { tenantId, spentMs, earnedMs, refusals } = account;
    const { batchBudgetMs } = this.settings;
    const isTooLarge = this.writtenBytes > this.maxBytes;
    const isOver = isTooLarge || this.attemptMs > batchBudgetMs * TURN_BUDGETS[turn.lane];
    if (turn.lane === "slow") {
      // It is easier to stay than to come, so that a tenant near the line does not go to and fro.
      if (isTooLarge || refusals > 0 || spentMs - earnedMs > batchBudgetMs / 2)
        turn.slowTenants.add(tenantId);
      else turn.slowTenants.delete(tenantId);
      if (isOver || turn.isCutOff()) this.leave(turn);
      return;
    }
    const overMs = spentMs - earnedMs - this.budgetMs;
    const isSlow = isTooLarge || (overMs > 0 && overMs > (account.advanceMs ??= this.advanceFor(tenantId)));
    if (isSlow) turn.slowTenants.add(tenantId);
    if (isOver) this.leave(turn);
    else if (isSlow || (turn.isShared && this.hasHadShare(account, receivedAt))) this.leave(turn, tenantId);
  }

  /** A tenant's first message may load what all its originators need. */
  private advanceFor(tenantId: string): number {
    const own = this.ordered.filter((delivery) => tenantOf(delivery) === tenantId);
    return new Set(own.map(({ message }) => message.originator.id)).size * ADVANCE_MS_PER_ORIGINATOR;
  }

  /** Leaves all that has not started, of one tenant or of all. */
  private leave({ left }: Turn, tenantId?: string): void {
    const { deliveries } = this.work;
    const later = deliveries.slice(deliveries.lastIndexOf(this.last!) + 1);
    for (const delivery of [...this.ordered.slice(this.started), ...later])
      if (tenantId === undefined || tenantOf(delivery) === tenantId) left.add(delivery);
  }
}
