import { randomUUID } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { BUS_GAP } from "../../../platform/bus.js";
import type { Platform } from "../../../platform/platform.js";
import { allDevicesOf, type Change, DATA_COMMITTED } from "./changes.js";
import { CHANGED, ROLL_CALL, WATCH_LEASE_MS, WATCHING } from "./topics.js";

/** Puts this process's writes on the bus, but only those that some process watches. */
export class LivePublisher {
  private readonly id = randomUUID();
  private readonly watchers = new Map<string, { subjects: Set<string>; expiresAt: number }>();
  private readonly published: { value: number };
  private sequence = 0;

  constructor(private readonly parts: Pick<Platform, "bus" | "metrics">) {
    this.published = parts.metrics.counter("live_points", "Points published for live subscribers.");
  }

  start(): void {
    const { bus } = this.parts;
    bus.subscribe(WATCHING, (watching) => this.note(watching));
    bus.subscribe(BUS_GAP, () => bus.publish(ROLL_CALL, null));
    // Tells a newcomer how far the numbers have got.
    bus.subscribe(ROLL_CALL, () => this.sequence > 0 && this.publish([]));
    bus.subscribe(DATA_COMMITTED, (changesOf) => {
      if (this.watchers.size === 0) return;
      this.forgetDead();
      const changes = changesOf((entity) => this.isWatched(entity));
      if (changes.length > 0) this.publish(changes);
    });
    bus.publish(ROLL_CALL, null);
  }

  private note({ watcher, added = [], removed = [], isWhole }: NonNullable<typeof WATCHING.payload>): void {
    const subjects = (!isWhole && this.watchers.get(watcher)?.subjects) || new Set<string>();
    for (const subject of added) subjects.add(subject);
    for (const subject of removed) subjects.delete(subject);
    if (subjects.size === 0) this.watchers.delete(watcher);
    else this.watchers.set(watcher, { subjects, expiresAt: performance.now() + WATCH_LEASE_MS });
    this.forgetDead();
  }

  private forgetDead(): void {
    const now = performance.now();
    for (const [watcher, { expiresAt }] of this.watchers) if (expiresAt < now) this.watchers.delete(watcher);
  }

  private isWatched({ id, tenantId, entityType }: EntityRef): boolean {
    for (const { subjects } of this.watchers.values())
      if (subjects.has(id) || (entityType === "DEVICE" && subjects.has(allDevicesOf(tenantId)))) return true;
    return false;
  }

  private publish(found: Change[]): void {
    // A writer's entity may be a whole row.
    const changes = found.map(({ entity: { tenantId, entityType, id }, kind, points }) => {
      this.published.value += points.length;
      return { entity: { tenantId, entityType, id }, kind, points };
    });
    this.parts.bus.publish(CHANGED, { publisher: this.id, sequence: ++this.sequence, changes });
  }
}
