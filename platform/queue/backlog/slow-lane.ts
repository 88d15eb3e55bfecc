import { setTimeout as sleep } from "node:timers/promises";
import { Wakeup } from "../../../core/pacing/async.js";
import type { Bus } from "../../bus.js";
import { type Logger, OutageLog } from "../../observability/log.js";
import type { Connection, Database } from "../../postgres/database.js";
import { Inheritance } from "../inheritance.js";
import { LEASE_SECONDS } from "../lease.js";
import { QUEUE_APPENDED } from "../queue.js";
import type { Turn, WorkHandler } from "../work.js";
import { deliveriesOf, type Line, readFronts, TAKES_LINE } from "./chunks.js";
import { SLOW_WORK } from "./news.js";
import { FRONTS, IS_SHARED, settleTurn } from "./tenants.js";

const TURN_BYTES = 256 * 1024;
/** More lines than there can be lanes to hold them. */
const CANDIDATES = 256;
const KEEP_CONNECTION_MS = 10_000;
const RETRY_MS = 500;

/** The line that has waited longest, of the slow tenant whose last turn is longest ago. */
const TAKE_NEXT_LINE = `
  SELECT tenant_id AS "tenantId", partition, ${IS_SHARED} AS "isShared" FROM (
    SELECT tenant_id, partition FROM queue_backlog_tenant tenant, ${FRONTS}
    WHERE is_slow AND messages > 0 ORDER BY turn_at, front.id LIMIT ${CANDIDATES}
  ) waiting WHERE ${TAKES_LINE} LIMIT 1`;

/** Feeds the backlogs of slow tenants to a handler, in turns, exactly once and in order. Any number may run. */
export class SlowLane {
  private readonly wakeup = new Wakeup();
  private readonly outage: OutageLog;
  private readonly unsubscribe: () => void;
  private readonly finished: Promise<void>;
  private readonly inheritance = new Inheritance();
  private isCalled = true;
  private stopAt = Infinity;

  constructor(
    private readonly parts: { database: Database; bus: Bus; log: Logger },
    private readonly handle: WorkHandler,
  ) {
    this.outage = new OutageLog(parts.log, "Processing slow tenants' messages");
    this.unsubscribe = parts.bus.subscribe(SLOW_WORK, () => {
      this.isCalled = true;
      this.wakeup.wake();
    });
    this.finished = this.run();
  }

  /** Whether messages may be waiting for it. */
  get hasWork(): boolean {
    return this.isCalled;
  }

  /** Throws while turns cannot be taken. */
  check(): void {
    this.outage.check();
  }

  /** Goes on until no slow tenant waits or `drainMs` have passed. What is left waits for the next start. */
  async stop(drainMs: number): Promise<void> {
    this.stopAt = Date.now() + drainMs;
    this.unsubscribe();
    this.wakeup.wake();
    await this.finished;
  }

  private get isStopping(): boolean {
    return this.stopAt !== Infinity;
  }

  private readonly isCutOff = (): boolean => Date.now() >= this.stopAt;

  private async run(): Promise<void> {
    let connection: Connection | undefined;
    while (!this.isCutOff() && (this.isCalled || !this.isStopping)) {
      if (!this.isCalled) await this.wakeup.sleep(KEEP_CONNECTION_MS);
      try {
        if (this.isCalled) {
          this.isCalled = false;
          connection ??= await this.connect();
          if (await connection.transaction((transaction) => this.takeTurn(transaction))) this.isCalled = true;
          this.outage.recovered();
          // A call that has been answered must not cut the next sleep short.
          if (!this.isCalled) await this.wakeup.sleep(0);
          continue;
        }
      } catch (error) {
        this.isCalled = true;
        if (this.isStopping) break;
        this.outage.failed(error);
        await sleep(RETRY_MS);
      }
      await connection?.close();
      connection = undefined;
    }
    await connection?.close();
  }

  private async connect(): Promise<Connection> {
    const connection = await this.parts.database.connect();
    this.inheritance.begin();
    try {
      // A frozen lane must not keep its line.
      await connection.setUp(LEASE_SECONDS * 1000);
    } catch (error) {
      await connection.close();
      throw error;
    }
    return connection;
  }

  /** False if no line was free. */
  private async takeTurn(transaction: Connection): Promise<boolean> {
    const [line] = await transaction.query<Line & { isShared: boolean }>(TAKE_NEXT_LINE);
    if (!line) return false;
    // Before any row of the tenant's is locked, or its deletion and this turn could wait for each other.
    await transaction.query("SELECT FROM entity WHERE id = $1 FOR KEY SHARE", [line.tenantId]);
    const taken = await readFronts(transaction, [{ ...line, bytes: TURN_BYTES }]);
    if (taken.length === 0) return true;
    const { isCutOff } = this;
    const turn: Turn = {
      lane: "slow",
      isShared: line.isShared,
      isCutOff,
      left: new Set(),
      slowTenants: new Set(),
    };
    const isInherited = this.inheritance.includesNextWork();
    await this.handle(
      { deliveries: deliveriesOf(taken), unreadable: [], turn, isInherited, onWriting() {} },
      transaction,
    );
    await settleTurn(transaction, turn, taken, []);
    // The rest may be the workers' to take back now.
    if (turn.slowTenants.size === 0) transaction.publish(QUEUE_APPENDED, null);
    return true;
  }
}
