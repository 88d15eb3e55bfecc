import type { AttributeScope, EntityRef } from "../../core/entity.js";
import { parseJson } from "../../core/json/parse.js";
import type { JsonValue } from "../../core/json/value.js";
import type { Batch } from "../batch.js";
import { activeAlarms } from "../reads/alarms.js";
import { ATTRIBUTES } from "../reads/attributes.js";
import { customerRef, ENTITIES, entityOf, fieldsOf, tenantRef } from "../reads/entities.js";
import { latestOf } from "../reads/latest.js";
import type { Ruled } from "./ruled.js";
import { isOlder, type Moment } from "./state.js";

/** `isUnstored` marks one that no node has made the latest value. */
type Timed = Moment & { value: JsonValue; isUnstored?: boolean };

/**
 * What one device's rules see, as the batch has it now. Only readings are kept apart, since an upload is
 * judged in time order after all of it was saved, and since rules also see readings that are not stored.
 */
export class Values {
  readonly readings = new Map<string, Timed>();
  fields: Record<string, string | null> = {};
  private readonly firstEra: number;
  private era = -1;
  private hasStoredReadings = false;

  constructor(
    private readonly batch: Batch,
    private readonly ruled: Ruled,
  ) {
    this.firstEra = batch.era;
  }

  /** May miss. After it, nothing here does, for this message. */
  load(messageId: string | undefined): void {
    const { batch } = this;
    const { device, plan, hint } = this.ruled;
    if (this.era !== batch.era) this.loadAfresh();
    if (plan.inherited.length > 0) {
      this.followAssignment();
      for (const owner of [this.ownerAt(1), this.ownerAt(2)])
        if (owner) batch.shelf(ATTRIBUTES).need(owner, plan.inherited);
    }
    if (plan.fields.length > 0) this.fields = fieldsOf(batch, device, plan.fields, hint) ?? {};
    if (!this.hasStoredReadings && this.readings.size === 0 && this.needsStoredReadings(messageId))
      this.loadReadings();
  }

  /** A node that assigns the device has read it. */
  followAssignment(): void {
    const { device } = this.ruled;
    const entity = this.batch.shelf(ENTITIES).peek(device.id)?.get("");
    if (entity) device.customerId = entity.customerId;
  }

  /** A newer value stays. */
  setReading(key: string, timed: Timed): void {
    if (!isOlder(timed, this.readings.get(key))) this.readings.set(key, timed);
  }

  /** When the device's attribute was written. */
  momentOf(scope: AttributeScope, key: string): Moment | undefined {
    const ts = this.batch.shelf(ATTRIBUTES).get(this.ruled.device, key)?.[scope]?.writtenAt;
    return ts === undefined ? undefined : { ts, rankTs: ts };
  }

  /** Of the device at level 0, its customer at 1, or its tenant at 2. */
  attribute(level: number, key: string): JsonValue | undefined {
    const owner = this.ownerAt(level);
    const scopes = owner && this.batch.shelf(ATTRIBUTES).get(owner, key);
    return scopes?.SERVER_SCOPE?.value ?? scopes?.SHARED_SCOPE?.value ?? scopes?.CLIENT_SCOPE?.value;
  }

  private ownerAt(level: number): EntityRef | undefined {
    const { device } = this.ruled;
    if (level === 0) return device;
    if (level === 2) return tenantRef(device.tenantId);
    return device.customerId ? customerRef(device.tenantId, device.customerId) : undefined;
  }

  private loadAfresh(): void {
    const { batch } = this;
    const { device, plan, hint } = this.ruled;
    activeAlarms(batch, device);
    // A rule module may have assigned it.
    if (batch.era !== this.firstEra) entityOf(batch, device);
    if (plan.attributes.length > 0) batch.shelf(ATTRIBUTES).need(device, plan.attributes, hint);
    this.readings.clear();
    this.hasStoredReadings = false;
    this.era = batch.era;
  }

  /** A plain rule on one key needs them only for its first reading, and to know a message that comes again. */
  private needsStoredReadings(messageId: string | undefined): boolean {
    const { plan, state } = this.ruled;
    if (plan.recallsReadings || state.timerAt !== undefined) return true;
    return plan.readings.some((key) => {
      const mark = state.readings?.[key];
      return !mark || mark.messageId === messageId;
    });
  }

  private loadReadings(): void {
    const { device, plan, hint, state } = this.ruled;
    const stored = latestOf(this.batch, device, plan.readings, hint);
    plan.readings.forEach((key, at) => {
      const [latest, mark] = [stored[at], state.readings?.[key]];
      if (latest) this.readings.set(key, latest);
      if (mark?.text === undefined) return;
      const { ts, rankTs, text } = mark;
      this.setReading(key, { ts, rankTs, value: parseJson(text), isUnstored: latest?.ts !== ts });
    });
    this.hasStoredReadings = true;
  }
}
