import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { quoted } from "../../core/errors.js";
import { displayText } from "../../core/json/stringify.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonObject } from "../../core/json/value.js";
import type { Message } from "../../core/message.js";
import type { Connection } from "../../platform/postgres/database.js";
import { writeRuleStates } from "../../services/alarms/rules-store.js";
import type { TelemetryWrite } from "../../services/data/telemetry/writes.js";
import type { Batch, WriteBuffer } from "../batch.js";
import type { Routing } from "../run/hooks.js";
import { WatchedDevice } from "./device.js";
import { RULED } from "./ruled.js";
import type { Sighting } from "./sighting.js";

/**
 * The step of a batch that runs profiles' alarm rules. Nodes tell it what they are about to store. It reads
 * through the batch, so most of its methods may miss, and have then changed nothing.
 */
export class BatchRules implements WriteBuffer {
  readonly stage = "rules";
  /** The tenants that have any rules, and whether a chain of theirs has a `profileAlarms` node. */
  readonly tenants = new Map<string, { isRouted: boolean }>();
  routing: Routing | undefined;
  /** Null for one without rules. */
  private readonly devices = new Map<string, WatchedDevice | null>();
  /** Those with sightings that are not judged yet, and those whose state may have changed. */
  private readonly waiting = new Set<WatchedDevice>();
  private readonly touched = new Set<WatchedDevice>();

  constructor(private readonly batch: Batch) {}

  /** Nothing, for an entity without rules. */
  watch(entity: EntityRef): WatchedDevice | undefined {
    const tenant = this.tenants.get(entity.tenantId);
    if (!tenant || entity.entityType !== "DEVICE") return undefined;
    let watched = this.devices.get(entity.id);
    if (watched === undefined) {
      const ruled = this.batch.shelf(RULED).get(entity);
      watched = ruled ? new WatchedDevice(this.batch, ruled, tenant.isRouted) : null;
      this.devices.set(entity.id, watched);
    }
    return watched ?? undefined;
  }

  /** One that is watched already. It never misses. */
  deviceOf(id: string): WatchedDevice | undefined {
    return this.devices.get(id) ?? undefined;
  }

  /** Keeps it to be judged before anything else that concerns the device. It never misses. */
  see(watched: WatchedDevice, sighting: Sighting): void {
    watched.pending.push(sighting);
    watched.places.push(this.batch.nextPlace());
    this.waiting.add(watched);
  }

  savedReading(message: Message, { entity, ts, values, skipLatest }: TelemetryWrite): void {
    const watched = this.watch(entity);
    if (!watched) return;
    watched.load(message);
    // The message may have parsed its data already.
    const parsed =
      typeof values !== "string"
        ? values
        : ((values === message.data ? message.json : parseJson(values)) as JsonObject);
    const sighting: Sighting = {
      type: "TIME_SERIES",
      message,
      ts,
      witness: "save",
      values: parsed,
      skipLatest,
    };
    // The readings of one upload wait for each other, to be judged in time order.
    if (!watched.awaitsUploadOf(sighting)) watched.judgePending();
    this.see(watched, sighting);
  }

  /** Judges what must not see the change yet. True if the entity has rules. */
  beforeAttributesChange(entity: EntityRef): boolean {
    if (entity.entityType === "CUSTOMER" || entity.entityType === "TENANT") this.judgePending();
    const watched = this.watch(entity);
    if (watched) this.judge(watched);
    return watched !== undefined;
  }

  /** After `beforeAttributesChange` said true. */
  savedAttributes(message: Message, scope: AttributeScope, values: JsonObject): void {
    const sighting: Sighting = { type: "ATTRIBUTE", message, ts: message.ts, witness: "save", scope, values };
    this.judge(this.deviceOf(message.originator.id)!, [sighting]);
  }

  /** Judges all that has been seen of the device, and then `sightings`. */
  judge(watched: WatchedDevice, sightings: Sighting[] = []): void {
    watched.load(sightings[0]?.message);
    watched.judgePending();
    for (const sighting of sightings) this.see(watched, sighting);
    watched.judgePending();
    this.waiting.delete(watched);
    this.touched.add(watched);
  }

  /** For a node that is about to read or change alarms, or what they depend on. */
  judgePending(): void {
    for (const watched of this.waiting) this.judge(watched);
  }

  async flush(transaction: Connection): Promise<void> {
    const { batch } = this;
    for (const watched of this.waiting) {
      const loading = batch.read(() => this.judge(watched));
      if (loading) await loading;
      if (batch.isTurnOver) await batch.yieldTurn();
    }
    const [now, states] = [Date.now(), [] as { id: string; state: unknown }[]];
    for (const watched of this.touched) {
      const settled = watched.settle(now);
      this.reportUnreadable(watched);
      if (settled) states.push({ id: watched.device.id, state: watched.state });
      if (settled?.timer)
        batch.store.schedule({ message: settled.timer, dueAt: settled.timer.ts, isTimer: true });
    }
    this.touched.clear();
    await writeRuleStates(transaction, states);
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
}

export const batchRules = (batch: Batch): BatchRules => new BatchRules(batch);
