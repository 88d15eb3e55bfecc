import { bareArray, type Connection, type Sql } from "../../postgres/database.js";
import { prepared } from "../../postgres/prepared.js";
import type { Delivery } from "../inbox.js";
import type { Turn, Work, WorkHandler } from "../work.js";
import { type Chunk, deliveriesOf, keyOf, type Line, lineOf, readFronts, TAKES_LINE } from "./chunks.js";
import { BACKLOG_NEWS, SLOW_WORK } from "./news.js";
import {
  forgetIdleTenants,
  FRONTS,
  IS_SHARED,
  readBacklogs,
  settleTurn,
  type TenantBacklog,
} from "./tenants.js";

/** A batch takes back this much more than it would add, so a backlog shrinks however fast its tenant sends. */
const CATCH_UP_BYTES = 2 * 1024 * 1024;
/** About what a stored delivery has beside its data. */
const DELIVERY_BYTES = 400;

const tenantOf = ({ message }: Delivery): string => message.originator.tenantId;

/**
 * A worker's side of the backlog. It sets aside what the handler leaves and all that a slow tenant sends, and
 * takes back what waits for a tenant that is not slow. While no tenant has a backlog, a batch costs no statement.
 */
export class FastLane {
  private backlogs: TenantBacklog[] = [];
  private hasAny = false;
  private isShared = true;
  private hasToldOfBacklog = false;

  constructor(
    private readonly handle: WorkHandler,
    private readonly maxBytes: number,
    private readonly isCutOff: () => boolean,
  ) {}

  /** Call it after taking partitions, whose last worker may have left a backlog, and about once a second. */
  async review(sql: Sql): Promise<void> {
    if (this.backlogs.some(({ messages }) => messages === 0)) await forgetIdleTenants(sql);
    const [found] = await sql.query<{ hasAny: boolean; isShared: boolean }>(
      prepared(`SELECT EXISTS (SELECT FROM queue_backlog_tenant) AS "hasAny", ${IS_SHARED} AS "isShared"`),
    );
    ({ hasAny: this.hasAny, isShared: this.isShared } = found!);
    await this.prepare(sql);
    this.announce(sql);
  }

  /** Call it before each batch. True if there may be something to take back. */
  async prepare(sql: Sql): Promise<boolean> {
    this.backlogs = this.hasAny ? await readBacklogs(sql) : [];
    return this.recovering.length > 0;
  }

  /** Gives the number of deliveries that it ran or set aside. */
  async process(work: Work, partitions: number[], transaction: Connection): Promise<number> {
    const { isShared, isCutOff } = this;
    const turn: Turn = { lane: "fast", isShared, isCutOff, left: new Set(), slowTenants: new Set() };
    const arrived = work.deliveries;
    const { taken, isBehind } = await this.takeBack(arrived, partitions, transaction);
    const [passing, aside, overflow] = [[] as Delivery[], [] as Delivery[], [] as Delivery[]];
    if (isBehind)
      for (const delivery of arrived)
        (!isBehind(delivery) ? passing : this.overflows(delivery) ? overflow : aside).push(delivery);
    const fresh = isBehind ? passing : arrived;
    const deliveries = taken.length > 0 ? [...deliveriesOf(taken), ...fresh] : fresh;
    if (deliveries.length + overflow.length + work.unreadable.length > 0)
      await this.handle({ ...work, deliveries, overflow, turn }, transaction);

    const added =
      turn.left.size > 0 ? [...fresh.filter((delivery) => turn.left.has(delivery)), ...aside] : aside;
    await settleTurn(transaction, turn, taken, added);
    if (added.length + turn.slowTenants.size > 0) {
      this.hasAny = true;
      await this.prepare(transaction);
      this.announce(transaction);
    }
    return deliveries.length + aside.length + overflow.length;
  }

  private get recovering(): string[] {
    return this.backlogs
      .filter(({ isSlow, messages }) => !isSlow && messages > 0)
      .map(({ tenantId }) => tenantId);
  }

  /** `isBehind` tells the deliveries that must go to the back of their line. Without it, none must. */
  private async takeBack(
    arrived: Delivery[],
    partitions: number[],
    transaction: Connection,
  ): Promise<{ taken: Chunk[]; isBehind?: (delivery: Delivery) => boolean }> {
    const slow = new Set(this.backlogs.filter(({ isSlow }) => isSlow).map(({ tenantId }) => tenantId));
    const recovering = new Set(this.recovering);
    if (recovering.size === 0)
      return { taken: [], ...(slow.size > 0 && { isBehind: (delivery) => slow.has(tenantOf(delivery)) }) };

    const lines = await transaction.query<Line & { isTaken: boolean }>(
      `SELECT tenant_id AS "tenantId", partition, ${TAKES_LINE} AS "isTaken"
       FROM queue_backlog_tenant tenant, ${FRONTS} WHERE tenant_id = ANY($1) AND partition = ANY($2)`,
      [bareArray([...recovering]), bareArray(partitions)],
    );
    const blocked = new Map(
      lines.map((line) => [keyOf(line), { ...line, bytes: Math.ceil(CATCH_UP_BYTES / lines.length) }]),
    );
    const blockedLine = (delivery: Delivery): { bytes: number } | undefined =>
      recovering.has(tenantOf(delivery)) ? blocked.get(keyOf(lineOf(delivery))) : undefined;
    for (const delivery of arrived) {
      const line = blockedLine(delivery);
      if (line) line.bytes += DELIVERY_BYTES + delivery.message.data.length;
    }
    const taken = await readFronts(
      transaction,
      [...blocked.values()].filter(({ isTaken }) => isTaken),
    );
    for (const chunk of taken) if (chunk.isLast) blocked.delete(keyOf(chunk));
    return {
      taken,
      isBehind: (delivery) => slow.has(tenantOf(delivery)) || blockedLine(delivery) !== undefined,
    };
  }

  /** Senders are stopped at the limit. What a chain sends itself, through delays and calls, has no sender to stop. */
  private overflows(delivery: Delivery): boolean {
    if (!(delivery.resume as { wait?: unknown } | undefined)?.wait) return false;
    return this.backlogs.some(
      ({ tenantId, bytes }) => tenantId === tenantOf(delivery) && bytes >= 2 * this.maxBytes,
    );
  }

  private announce(sql: Sql): void {
    const waiting = this.backlogs.filter(({ messages }) => messages > 0);
    if (waiting.some(({ isSlow }) => isSlow)) sql.publish(SLOW_WORK, null);
    if (waiting.length === 0 && !this.hasToldOfBacklog) return;
    this.hasToldOfBacklog = waiting.length > 0;
    sql.publish(BACKLOG_NEWS, {
      tenants: waiting.length,
      messages: waiting.reduce((sum, { messages }) => sum + messages, 0),
      bytes: waiting.reduce((sum, { bytes }) => sum + bytes, 0),
      full: waiting.filter(({ bytes }) => bytes >= this.maxBytes).map(({ tenantId }) => tenantId),
    });
  }
}
