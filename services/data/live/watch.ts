import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../../core/errors.js";
import type { Change } from "./changes.js";
import type { LiveFeed, Watcher } from "./feed.js";

/** Something that is read once and then kept up to date. */
export interface View {
  read(): Promise<void>;
  /** Reads what may have been missed. */
  catchUp(): Promise<void>;
  /** Some of them may repeat what was read. */
  apply(changes: Change[]): void;
}

const MOST_HELD_BYTES = 16 * 1024 * 1024;
const POINT_BYTES = 256;
const RETRY_MS = 1000;

/** Leaves no gap between a view's reads and its updates: it listens first, and holds what comes during a read. */
export class Watch implements Watcher {
  /** Present while the view reads. */
  private held: Change[] | undefined = [];
  private heldBytes = 0;
  /** Present while a catch-up is owed. */
  private restored: Promise<void> | undefined;
  private isStopped = false;

  constructor(
    private readonly feed: LiveFeed,
    private readonly subjects: string[],
    private readonly view: View,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  async start(): Promise<void> {
    await this.feed.watch(this.subjects, this);
    await this.view.read();
    this.release().catch(this.onFailure);
  }

  stop(): void {
    this.isStopped = true;
    this.feed.unwatch(this.subjects, this);
  }

  onChanges(changes: Change[]): void {
    if (!this.held) return this.view.apply(changes);
    for (const change of changes) {
      this.held.push(change);
      for (const [, , json] of change.points) this.heldBytes += POINT_BYTES + (json?.length ?? 0);
    }
    if (this.heldBytes <= MOST_HELD_BYTES) return;
    // They are in the database too.
    [this.held, this.heldBytes] = [[], 0];
    this.restored ??= Promise.resolve();
  }

  onGap(restored: Promise<void>): void {
    this.restored = restored;
    if (this.held) return;
    this.held = [];
    this.release().catch(this.onFailure);
  }

  private async release(): Promise<void> {
    while (this.restored && !this.isStopped) {
      const { restored } = this;
      this.restored = undefined;
      await restored;
      await this.view.catchUp().catch((error: unknown) => {
        if (codeOf(error) !== "unavailable") throw error;
        this.restored = sleep(RETRY_MS);
      });
    }
    const held = this.held ?? [];
    [this.held, this.heldBytes] = [undefined, 0];
    if (held.length > 0 && !this.isStopped) this.view.apply(held);
  }
}
