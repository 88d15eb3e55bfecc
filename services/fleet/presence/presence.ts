import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { plays } from "../../../core/settings.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
import { COMMANDS_PENDING } from "../commands/topics.js";
import { holdExisting } from "../../entities/existing.js";
import type { Platform } from "../../../platform/platform.js";
import { applyHappenings, extendActivity, findSilent, type Happening } from "./states.js";
import { Task } from "../../../platform/tasks/task.js";

interface Held {
  isConnected: boolean;
  listeningSince: number | null;
}

const REPORT_EVERY_MS = 2000;
const GATHER_MS = 50;
const DEAD_AFTER_MS = 15_000;
/** For a device that flaps while PostgreSQL is away. */
const MOST_HAPPENINGS = 50;
const ABSENT: Held = { isConnected: false, listeningSince: null };

/** What this process knows of its devices, written in batches so that a connection never waits for it. */
export class Presence {
  readonly processId = randomUUID();
  private readonly held = new Map<string, Held>();
  private happenings = new Map<string, Happening[]>();
  private activity = new Map<string, number>();
  private reportedAt = 0;
  private reporter: Task | undefined;

  constructor(
    private readonly platform: Pick<Platform, "database" | "bus" | "redis" | "settings" | "tasks">,
  ) {}

  /** A process without the transport role holds no connections, and only reports activity. */
  async start(): Promise<void> {
    const { database, redis, settings, tasks } = this.platform;
    const holdsDevices = plays(settings, "transport");
    // Without Redis there is one process, so any other on record is an earlier run.
    if (!redis) await database.query("DELETE FROM transport_process");
    if (holdsDevices) await this.showLife();
    this.reporter = new Task({
      name: "Recording device state",
      everyMs: REPORT_EVERY_MS,
      run: () => sleep(GATHER_MS).then(() => (holdsDevices ? this.report() : this.write(true))),
      finish: async () => {
        await this.write(true);
        await database.query("DELETE FROM transport_process WHERE id = $1", [this.processId]);
      },
    });
    tasks.start(this.reporter);
  }

  touch(deviceId: string, now = Date.now()): void {
    if (now > (this.activity.get(deviceId) ?? 0)) this.activity.set(deviceId, now);
  }

  setConnected(deviceId: string, isConnected: boolean): void {
    this.hold(deviceId, { isConnected }, { kind: isConnected ? "connect" : "disconnect", ts: Date.now() });
  }

  /** Lets processes agree on which of them has the device's newest subscription to commands. */
  setListening(deviceId: string, listeningSince: number | null): void {
    if (this.platform.redis) this.hold(deviceId, { listeningSince });
  }

  private hold(deviceId: string, change: Partial<Held>, happening?: Happening): void {
    const held = { ...(this.held.get(deviceId) ?? ABSENT), ...change };
    if (held.isConnected || held.listeningSince !== null) this.held.set(deviceId, held);
    else this.held.delete(deviceId);
    this.note(deviceId, [...(this.happenings.get(deviceId) ?? []), ...(happening ? [happening] : [])]);
    this.reporter?.wake();
  }

  private note(deviceId: string, happenings: Happening[]): void {
    this.happenings.set(deviceId, happenings.slice(-MOST_HAPPENINGS));
  }

  private async report(): Promise<void> {
    const isFull = Date.now() - this.reportedAt >= REPORT_EVERY_MS;
    if (isFull) await this.showLife();
    await this.write(isFull);
    if (!isFull) return;
    this.reportedAt = Date.now();
    await this.sweep();
  }

  private async showLife(): Promise<void> {
    const { database } = this.platform;
    const known = await database.query(
      "UPDATE transport_process SET seen_at = now_ms() WHERE id = $1 RETURNING id",
      [this.processId],
    );
    if (known.length > 0) return;
    await database.query("INSERT INTO transport_process VALUES ($1, now_ms())", [this.processId]);
    // The others took this process for dead, and its devices for gone.
    for (const [id, { isConnected }] of this.held)
      this.hold(id, {}, isConnected ? { kind: "connect", ts: Date.now() } : undefined);
  }

  /** Activity alone waits for a full report; that of a device that came or went goes with it. */
  private async write(isFull: boolean): Promise<void> {
    const { database, settings } = this.platform;
    const { happenings } = this;
    const activity = isFull ? this.activity : new Map<string, number>();
    this.happenings = new Map();
    if (isFull) this.activity = new Map();
    for (const id of happenings.keys()) {
      const ts = this.activity.get(id);
      if (ts !== undefined && this.activity.delete(id)) activity.set(id, ts);
    }
    try {
      const extended = await extendActivity(
        database,
        new Map([...activity].filter(([id]) => !happenings.has(id))),
      );
      const all = new Map([...happenings].filter(([, own]) => own.length > 0));
      for (const [id, ts] of activity)
        if (!extended.has(id)) all.set(id, withActivity(all.get(id) ?? [], ts));
      if (all.size + happenings.size === 0) return;
      await database.transaction(async (transaction) => {
        await this.writeHeld(transaction, [...happenings.keys()]);
        await applyHappenings(transaction, all, settings.inactivityTimeoutMs);
      });
      if (this.platform.redis) await this.wakeOtherListeners([...happenings.keys()]);
    } catch (error) {
      for (const [id, own] of happenings) this.note(id, [...own, ...(this.happenings.get(id) ?? [])]);
      for (const [id, ts] of activity) this.touch(id, ts);
      throw error;
    }
  }

  private async writeHeld(transaction: Sql, ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const rows = ids.flatMap((id) => (this.held.has(id) ? [{ id, ...this.held.get(id) }] : []));
    // The device before its rows, as a delete takes them, or the two would deadlock.
    await holdExisting(transaction, ids);
    await transaction.query("DELETE FROM device_presence WHERE process_id = $1 AND device_id = ANY($2)", [
      this.processId,
      ids,
    ]);
    await transaction.query(
      `INSERT INTO device_presence
       SELECT id, $1, is_connected, since FROM unnest($2::uuid[], $3::bool[], $4::bigint[]) held (id, is_connected, since)
       JOIN entity USING (id) ORDER BY id FOR KEY SHARE OF entity`,
      [this.processId, ...columnsOf(rows, ["id", "isConnected", "listeningSince"])],
    );
  }

  /** A subscription in another process may be the newest now. */
  private async wakeOtherListeners(ids: string[]): Promise<void> {
    const rows = await this.platform.database
      .query<{ deviceId: string }>(
        `SELECT DISTINCT device_id AS "deviceId" FROM device_presence
         WHERE device_id = ANY($1) AND process_id <> $2 AND listening_since IS NOT NULL`,
        [ids, this.processId],
      )
      .catch(() => []);
    for (const row of rows) this.platform.bus.publish(COMMANDS_PENDING, row);
  }

  /** Disconnects the devices of dead processes, and marks silent devices inactive. */
  private async sweep(): Promise<void> {
    const { database, settings, redis } = this.platform;
    // Another process may not have reported its latest activity yet.
    const silent = await findSilent(database, settings.inactivityTimeoutMs, redis ? 2 * REPORT_EVERY_MS : 0);
    await database.transaction(async (transaction) => {
      await transaction.query("DELETE FROM transport_process WHERE seen_at < now_ms() - $1", [DEAD_AFTER_MS]);
      const orphans = await transaction.query<{ id: string }>(
        `DELETE FROM device_presence WHERE process_id NOT IN (SELECT id FROM transport_process)
           AND (SELECT true FROM entity WHERE id = device_id FOR KEY SHARE) RETURNING device_id AS id`,
      );
      const ts = Date.now();
      const happenings = new Map<string, Happening[]>(
        orphans.map(({ id }) => [id, [{ kind: "disconnect", ts }]]),
      );
      for (const id of silent)
        if (!this.activity.has(id))
          happenings.set(id, [...(happenings.get(id) ?? []), { kind: "silence", ts }]);
      await applyHappenings(transaction, happenings, settings.inactivityTimeoutMs);
    });
  }
}

/** In its place by time: after the connect that it came with, before a disconnect. */
function withActivity(happenings: Happening[], ts: number): Happening[] {
  const before = happenings.findIndex((other) => other.kind === "disconnect" && other.ts >= ts);
  return happenings.toSpliced(before < 0 ? happenings.length : before, 0, { kind: "activity", ts });
}
