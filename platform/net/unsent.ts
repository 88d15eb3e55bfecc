import { REQUEST_LIMITS } from "../../core/settings/requests.js";
import type { Metrics, Tally } from "../observability/metrics.js";

export const PEER_KINDS = ["live", "http", "device", "endpoint"] as const;

/** A peer that has not read all that it was sent. */
export interface Laggard {
  readonly kind: (typeof PEER_KINDS)[number];
  readonly tenantId: string;
  /** The memory that it holds now, with its part of what it shares with others. */
  weigh(): number;
  /** When it was last seen to read. */
  readonly readAt: number;
  /** Must free that memory. */
  drop(): void;
}

const RECOUNT_MS = 1000;
const STALLED_MS = 5000;
/** So that the next write does not start another round. */
const LEVEL_AFTER_RELIEF = 7 / 8;

/** One budget for all that waits to be read. It is the process's, like the memory that it guards. */
class UnsentBudget {
  private limit = REQUEST_LIMITS.unsentBytes;
  /** These only grow between two counts, since nothing reports a read. */
  private total = 0;
  private readonly byTenant = new Map<string, number>();
  private readonly laggards = new Set<Laggard>();
  private readonly closed = new Map<string, Tally>();
  private timer: NodeJS.Timeout | undefined;
  private isRelieving = false;

  configure(limit: number, metrics: Metrics): void {
    this.limit = limit;
    metrics.gauge("unsent_bytes", "Bytes that wait for clients and devices to read them.", () => {
      this.count();
      return this.total;
    });
    const help = "Connections that were closed because they did not read.";
    for (const kind of PEER_KINDS)
      this.closed.set(kind, metrics.counter("slow_readers_closed", help, { kind }));
  }

  /** May drop any peer, this one too. */
  grow(laggard: Laggard, bytes: number): void {
    this.laggards.add(laggard);
    this.add(laggard.tenantId, bytes);
    this.timer ??= setInterval(() => this.tidy(), RECOUNT_MS).unref();
    if (this.total > this.limit && !this.isRelieving) this.relieve();
  }

  /** Whether the tenant has half of the budget, and so should be sent nothing large that can be refused. */
  isCrowdedBy(tenantId: string): boolean {
    const isOver = (): boolean => (this.byTenant.get(tenantId) ?? 0) > this.limit / 2;
    if (isOver()) this.count();
    return isOver();
  }

  countClosed(kind: Laggard["kind"]): void {
    const tally = this.closed.get(kind);
    if (tally) tally.value++;
  }

  private add(tenantId: string, bytes: number): void {
    this.total += bytes;
    this.byTenant.set(tenantId, (this.byTenant.get(tenantId) ?? 0) + bytes);
  }

  /** Gives those that lag most first. */
  private count(): { laggard: Laggard; bytes: number }[] {
    const [now, found] = [performance.now(), [] as { laggard: Laggard; bytes: number; lag: number }[]];
    this.total = 0;
    this.byTenant.clear();
    for (const laggard of this.laggards) {
      const bytes = laggard.weigh();
      if (bytes === 0) this.laggards.delete(laggard);
      else found.push({ laggard, bytes, lag: bytes * (1 + Math.max(0, now - laggard.readAt)) });
      this.add(laggard.tenantId, bytes);
    }
    return found.sort((a, b) => b.lag - a.lag);
  }

  /** The tenant that holds most pays. What the dropped ones shared stays with the rest, so it counts again. */
  private relieve(): void {
    const level = this.limit * LEVEL_AFTER_RELIEF;
    this.isRelieving = true;
    try {
      for (let counted = this.count(); this.total > level; counted = this.count()) {
        const [[tenantId, own] = ["", 0], [, second] = ["", 0]] = [...this.byTenant].sort(
          (a, b) => b[1] - a[1],
        );
        const ofTenant = counted.filter(({ laggard }) => laggard.tenantId === tenantId);
        this.dropFirst(ofTenant, Math.min(this.total - level, own - second));
      }
    } finally {
      this.isRelieving = false;
    }
  }

  /** Peers that have stopped reading must not keep their tenant's large answers refused for good. */
  private tidy(): void {
    const stalledAt = performance.now() - STALLED_MS;
    const stalled = this.count().filter(({ laggard }) => laggard.readAt < stalledAt);
    for (const [tenantId, own] of [...this.byTenant]) {
      if (own <= this.limit / 2) continue;
      const ofTenant = stalled.filter(({ laggard }) => laggard.tenantId === tenantId);
      this.dropFirst(ofTenant, own - (this.limit / 2) * LEVEL_AFTER_RELIEF);
    }
    if (this.laggards.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private dropFirst(counted: { laggard: Laggard; bytes: number }[], bytesToFree: number): void {
    for (const { laggard, bytes } of counted) {
      this.laggards.delete(laggard);
      laggard.drop();
      if ((bytesToFree -= bytes) <= 0) return;
    }
  }
}

export const UNSENT = new UnsentBudget();
