import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import type { JsonObject } from "../../core/json/value.js";
import type { Message } from "../../core/message.js";
import { writeRuleStates } from "../../services/alarms/rules-store.js";
import { AlarmWrites, lockActiveAlarms } from "../../services/alarms/writes.js";
import type { Batch, WriteBuffer } from "../batch.js";
import type { Routing } from "../run/hooks.js";
import { WatchedDevice } from "./device.js";
import { loadDevices } from "./load.js";
import type { Sighting } from "./sighting.js";
import type { Values } from "./snapshot.js";

/**
 * The step of a batch that runs profiles' alarm rules. Nodes tell it what they store. It loads what the rules
 * need in sets, judges in memory, and writes in sets: when the batch is flushed, unless a node asks sooner.
 */
export class BatchRules implements WriteBuffer {
  /** The tenants that have any rules, and whether a chain of theirs has a `profileAlarms` node. */
  readonly tenants = new Map<string, { isRouted: boolean }>();
  readonly stage = "rules";
  routing: Routing | undefined;
  /** Null for one without rules. */
  private readonly devices = new Map<string, WatchedDevice | null>();
  private readonly values = new Map<string, Values>();
  private readonly pending = new Map<string, Sighting[]>();
  private readonly writes = new AlarmWrites();
  /** The devices whose open alarms are known, and those whose state may have changed. */
  private readonly current = new Set<WatchedDevice>();
  private readonly judged = new Set<WatchedDevice>();

  constructor(private readonly batch: Batch) {}

  /** False for certain, without a query. */
  mayHaveRules({ tenantId, entityType, id }: EntityRef): boolean {
    return this.tenants.has(tenantId) && entityType === "DEVICE" && this.devices.get(id) !== null;
  }

  deviceOf(id: string): WatchedDevice | undefined {
    return this.devices.get(id) ?? undefined;
  }

  see(sighting: Sighting): void {
    const { originator } = sighting.message;
    if (!this.mayHaveRules(originator)) return;
    const earlier = this.pending.get(originator.id);
    if (earlier) earlier.push(sighting);
    else this.pending.set(originator.id, [sighting]);
  }

  /** For a node that stores a reading of the message's originator. Text stands for the message's own data. */
  savedReading(message: Message, ts: number, values: JsonObject | string): void {
    if (!this.mayHaveRules(message.originator)) return;
    const parsed = typeof values === "string" ? (message.json as JsonObject) : values;
    this.see({ type: "TIME_SERIES", message, ts, witness: "save", values: parsed });
  }

  savedAttributes(message: Message, scope: AttributeScope, values: JsonObject): void {
    const { ts } = message;
    this.see({ type: "ATTRIBUTE", message, ts, witness: "save", scope, values });
    const owner = this.ownerValues(message);
    if (owner)
      for (const [key, value] of Object.entries(values)) owner.set(scope, key, { ts, rankTs: ts, value });
  }

  removedAttributes(message: Message, scope: AttributeScope, keys: string[]): void {
    this.see({ type: "ATTRIBUTES_REMOVED", message, ts: message.ts, witness: "save", scope, keys });
    for (const key of keys) this.ownerValues(message)?.remove(scope, key, message.ts);
  }

  /** Reads what is missing to judge these devices. */
  async load(ids: string[]): Promise<void> {
    const transaction = this.batch.connection;
    const unknown = ids.filter((id) => !this.devices.has(id));
    for (const id of unknown) this.devices.set(id, null);
    const loaded = unknown.length > 0 ? await loadDevices(transaction, unknown, this.values) : [];
    for (const { device, plan, state, owners } of loaded) {
      const isRouted = this.tenants.get(device.tenantId)?.isRouted ?? false;
      this.devices.set(device.id, new WatchedDevice(device, plan, state, owners, this.writes, isRouted));
    }
    const stale = ids.filter((id) => !this.isReady(id));
    if (stale.length === 0) return;
    for (const id of stale) {
      const watched = this.devices.get(id)!;
      watched.active = new Map();
      this.current.add(watched);
    }
    for (const alarm of await lockActiveAlarms(transaction, stale))
      this.devices.get(alarm.originator.id)?.active?.set(alarm.type, alarm);
  }

  isReady(id: string): boolean {
    const watched = this.devices.get(id);
    return watched === null || watched?.active !== undefined;
  }

  /** Judges what has been seen of a device that `isReady`. */
  judge(id: string): WatchedDevice | undefined {
    const [watched, sightings] = [this.deviceOf(id), this.pending.get(id)];
    this.pending.delete(id);
    if (watched) this.judged.add(watched);
    if (sightings) watched?.judgeAll(sightings, Date.now());
    return watched;
  }

  /** Judges all that has been seen and writes the alarms, for a node that is about to read or change them. */
  async releaseAlarms(): Promise<void> {
    const { batch } = this;
    const ids = [...this.pending.keys()];
    await this.load(ids);
    for (const id of ids) {
      this.judge(id);
      if (batch.isTurnOver) await batch.yieldTurn();
    }
    await this.writes.flush(batch.connection);
    for (const watched of this.current) watched.active = undefined;
    this.current.clear();
  }

  async flush(): Promise<void> {
    if (this.pending.size + this.judged.size === 0) return;
    const { batch } = this;
    await this.releaseAlarms();
    const [now, states] = [Date.now(), [] as { id: string; state: unknown }[]];
    for (const watched of this.judged) {
      const settled = watched.settle(now);
      this.reportUnreadable(watched);
      if (settled) states.push({ id: watched.device.id, state: watched.state });
      if (settled?.timer) batch.store.schedule({ message: settled.timer, dueAt: settled.timer.ts });
    }
    this.judged.clear();
    await writeRuleStates(batch.connection, states);
  }

  private reportUnreadable(watched: WatchedDevice): void {
    const { device, unreadable } = watched;
    if (!unreadable) return;
    watched.unreadable = undefined;
    const { key, value } = unreadable;
    this.batch.afterCommit(() =>
      this.batch.services.diagnostics.record(
        { tenantId: device.tenantId, entityType: "DEVICE", id: device.id },
        {
          code: "not_a_number",
          message: `The reading ${quoted(key)} is ${quoted(displayText(value))}. The profile's alarm rules compare it as a number, so it raises and clears nothing.`,
          transport: "alarm rules",
        },
      ),
    );
  }

  /** A customer's or a tenant's, if rules look at them. */
  private ownerValues({ originator }: Message): Values | undefined {
    return originator.entityType === "DEVICE" ? undefined : this.values.get(originator.id);
  }
}

export const batchRules = (batch: Batch): BatchRules => new BatchRules(batch);
