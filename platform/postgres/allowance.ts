import { AsyncLocalStorage } from "node:async_hooks";
import { GatewayError } from "../../core/errors.js";
import { Gate, type Patience } from "../../core/pacing/gate.js";

export interface RequestLimits {
  answerBytes: number;
  requestConnections: number;
  statementSeconds: number;
}

/** On whose behalf some work uses the database, and how. */
export interface Terms {
  /** Absent while the caller is still signing in. */
  tenantId?: string | undefined;
  /** What it reads is kept until it ends, for an answer. Other work is measured a statement at a time. */
  keepsRows?: boolean;
  /** Its statements may take far longer than the deadline. */
  isLong?: boolean;
  /** Cancels its statements. */
  signal?: AbortSignal | undefined;
}

/** As little as a connection costs anyway, so a small request never waits for memory. */
const FREE_BYTES = 64 * 1024;
const LONG_STATEMENT_MS = 600_000;

const tenantIsBusy = (): GatewayError =>
  new GatewayError("unavailable", {
    problem: "The request waited too long behind other requests that use the database.",
    fix: "Try again shortly, with fewer large or slow requests at once.",
  });

/**
 * The memory that all requests have for rows. Those that fit in their tenant's share run side by side.
 * Larger ones take turns: if several could grow at once, each would wait for what the others hold.
 */
export class RowMemory {
  readonly turn = new Gate(1);
  private total = 0;
  private readonly byTenant = new Map<string, number>();

  constructor(readonly limits: RequestLimits) {}

  hasRoom(tenantId: string, bytes: number): boolean {
    const share = this.limits.answerBytes / 4;
    return (this.byTenant.get(tenantId) ?? 0) + bytes <= share && this.total + bytes <= 3 * share;
  }

  add(tenantId: string, bytes: number): void {
    const own = (this.byTenant.get(tenantId) ?? 0) + bytes;
    this.total += bytes;
    if (own > 0) this.byTenant.set(tenantId, own);
    else this.byTenant.delete(tenantId);
  }
}

const context = new AsyncLocalStorage<Allowance | undefined>();
let running = 0;

/**
 * What one request may take of the database. It follows the request's asynchronous calls, so it holds
 * in every service that the request reaches.
 */
export class Allowance {
  /** Bytes of rows. */
  held = 0;
  hasTurn = false;
  openTransactions = 0;
  private shared = 0;
  private isEnded = false;
  private awaitedTurn: Promise<void> | undefined;

  constructor(
    private readonly memory: RowMemory,
    readonly terms: Terms,
  ) {}

  static get current(): Allowance | undefined {
    const allowance = context.getStore();
    return allowance?.isEnded ? undefined : allowance;
  }

  /** For what a request only sets off, and that is not its own work. */
  static outside(work: () => void): void {
    if (context.getStore()) context.run(undefined, work);
    else work();
  }

  get owner(): string {
    return this.terms.tenantId ?? "";
  }

  get keepsRows(): boolean {
    return this.terms.keepsRows === true && !this.isEnded;
  }

  get statementMs(): number {
    const usual = this.memory.limits.statementSeconds * 1000;
    return this.terms.isLong ? Math.max(usual, LONG_STATEMENT_MS) : usual;
  }

  get patience(): Patience {
    return { ms: this.statementMs, busy: tenantIsBusy, signal: this.terms.signal };
  }

  async run<T>(work: (allowance: Allowance) => Promise<T>): Promise<T> {
    running++;
    try {
      return await context.run(this, work, this);
    } finally {
      this.isEnded = true;
      this.giveBack(this.held);
      // Following calls slows every promise in the process, and so the devices' messages.
      if (--running === 0) context.disable();
    }
  }

  /** False if the bytes have to wait for the turn. Throws if no request may hold so many. */
  take(bytes: number): boolean {
    const [held, { answerBytes }] = [this.held + bytes, this.memory.limits];
    if (this.isEnded) return true;
    if (held > answerBytes) throw tooLarge(answerBytes);
    if (!this.hasTurn && held > FREE_BYTES && !this.memory.hasRoom(this.owner, held - this.shared)) {
      if (!this.memory.turn.tryEnter(this.owner)) return false;
      this.hasTurn = true;
    }
    this.hold(held);
    return true;
  }

  /** For what is built from rows, and outlasts them. */
  async reserve(bytes: number): Promise<void> {
    while (!this.take(bytes)) await this.waitForTurn();
  }

  giveBack(bytes: number): void {
    const held = Math.max(0, this.held - bytes);
    if (this.hasTurn && held <= FREE_BYTES) {
      this.hasTurn = false;
      this.memory.turn.leave(this.owner);
    }
    this.hold(held);
  }

  waitForTurn(): Promise<void> {
    if (this.hasTurn) return Promise.resolve();
    return (this.awaitedTurn ??= this.memory.turn
      .enter(this.owner, this.patience)
      .then(() => {
        if (this.isEnded) return this.memory.turn.leave(this.owner);
        this.hasTurn = true;
        this.hold(this.held);
      })
      .finally(() => (this.awaitedTurn = undefined)));
  }

  private hold(held: number): void {
    const shared = this.hasTurn || held <= FREE_BYTES ? 0 : held;
    if (shared !== this.shared) this.memory.add(this.owner, shared - this.shared);
    [this.held, this.shared] = [held, shared];
  }
}

/** Runs through pages of which only the current one is kept, so that only it counts against the request. */
export async function* oneAtATime<Page>(pages: AsyncIterable<Page>): AsyncGenerator<Page> {
  let [allowance, before] = [Allowance.current, Allowance.current?.held ?? 0];
  for await (const page of pages) {
    const bytes = (allowance?.held ?? 0) - before;
    try {
      yield page;
    } finally {
      allowance?.giveBack(bytes);
    }
    [allowance, before] = [Allowance.current, Allowance.current?.held ?? 0];
  }
}

const tooLarge = (bytes: number): GatewayError =>
  new GatewayError("invalid", {
    problem: `The request would read more than ${bytes} bytes at once (TIDEGATE_ANSWER_BYTES).`,
    fix: "Ask for fewer keys, a smaller page or a lower limit. History over REST and its export have no such limit.",
  });
