import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { GatewayError } from "../../../core/errors.js";
import { type Bus, LATE_RECEIPT } from "../../../platform/bus.js";
import { allDevicesOf, type Change } from "./changes.js";
import { CHANGED, ROLL_CALL, WATCH_LEASE_MS, WATCHING } from "./topics.js";
import { Task } from "../../../platform/tasks/task.js";

export interface Watcher {
  onChanges(changes: Change[]): void;
  /** Changes may have been lost. None will be once `restored` has resolved. */
  onGap(restored: Promise<void>): void;
}

const MOST_WATCHES = 500_000;
const MOST_PUBLISHERS = 1000;
const RENEW_MS = WATCH_LEASE_MS / 3;

/** Asks all processes for the changes that this one's subscribers want, and hands them out. */
export class LiveFeed {
  private readonly id = randomUUID();
  private readonly watchers = new Map<string, Set<Watcher>>();
  private readonly sequences = new LRUCache<string, number>({ max: MOST_PUBLISHERS });
  readonly task = new Task({
    name: "Renewing live subscriptions",
    everyMs: RENEW_MS,
    run: () => this.renew(),
  });
  private renewedAt = Date.now();
  private watches = 0;
  /** The newest request to the publishers. They get requests in order, so it stands for all before it. */
  private requested = Promise.resolve();

  constructor(private readonly bus: Bus) {
    bus.subscribe(CHANGED, ({ publisher, sequence, changes }) => {
      if (sequence !== (this.sequences.get(publisher) ?? 0) + 1) this.restore();
      this.sequences.set(publisher, sequence);
      this.handOut(changes);
    });
    // This process's own publisher calls the roll after a BUS_GAP, so that is covered too.
    bus.subscribe(ROLL_CALL, () => this.restore());
    // Asking again would only give a slow process more to be late with.
    bus.subscribe(LATE_RECEIPT, () => this.reportGap());
  }

  /** Whatever commits after this has resolved reaches `watcher`. `subjects` must be distinct. */
  async watch(subjects: string[], watcher: Watcher): Promise<void> {
    if (this.watches + subjects.length > MOST_WATCHES) {
      const problem = `This process already watches close to ${MOST_WATCHES} entities.`;
      throw new GatewayError("over_limit", { problem });
    }
    const added = subjects.filter((subject) => !this.watchers.has(subject));
    for (const subject of subjects)
      this.watchers.set(subject, (this.watchers.get(subject) ?? new Set()).add(watcher));
    this.watches += subjects.length;
    if (added.length > 0) this.requested = this.bus.publishAndWait(WATCHING, { watcher: this.id, added });
    await this.requested;
  }

  unwatch(subjects: string[], watcher: Watcher): void {
    const removed: string[] = [];
    for (const subject of subjects) {
      const watchers = this.watchers.get(subject);
      if (!watchers?.delete(watcher)) continue;
      this.watches--;
      if (watchers.size === 0 && this.watchers.delete(subject)) removed.push(subject);
    }
    if (removed.length > 0) this.bus.publish(WATCHING, { watcher: this.id, removed });
  }

  close(): void {
    void this.task.stop();
  }

  private get whole(): NonNullable<typeof WATCHING.payload> {
    return { watcher: this.id, added: [...this.watchers.keys()], isWhole: true };
  }

  private renew(): void {
    const hasLapsed = Date.now() - this.renewedAt > 2 * RENEW_MS;
    this.renewedAt = Date.now();
    if (hasLapsed) this.restore();
    else if (this.watches > 0) this.bus.publish(WATCHING, this.whole);
  }

  private restore(): void {
    if (this.watches === 0) return;
    this.requested = this.bus.publishAndWait(WATCHING, this.whole);
    this.reportGap();
  }

  private reportGap(): void {
    for (const watcher of new Set([...this.watchers.values()].flatMap((watchers) => [...watchers])))
      watcher.onGap(this.requested);
  }

  private handOut(changes: Change[]): void {
    const shares = new Map<Watcher, Change[]>();
    for (const change of changes) {
      const { id, tenantId, entityType } = change.entity;
      for (const subject of entityType === "DEVICE" ? [id, allDevicesOf(tenantId)] : [id]) {
        for (const watcher of this.watchers.get(subject) ?? []) {
          const share = shares.get(watcher);
          if (share) share.push(change);
          else shares.set(watcher, [change]);
        }
      }
    }
    for (const [watcher, share] of shares) watcher.onChanges(share);
  }
}
