import type { EntityRef } from "../../core/entity.js";
import { getKey, type JsonObject, numberOf } from "../../core/json/value.js";
import { type Message, POST_ATTRIBUTES, POST_TELEMETRY } from "../../core/message.js";
import type { Operand } from "../../services/alarms/rules.js";
import { readFields } from "../../services/entities/fields.js";
import type { Batch } from "../batch.js";
import { customerOf } from "../nodes/parts/entities.js";
import { currentAttributes, currentLatest } from "../nodes/parts/fetched.js";
import { objectIn } from "../nodes/parts/keys.js";

export interface Key {
  type: "TIME_SERIES" | "ATTRIBUTE" | "ENTITY_FIELD" | "CONSTANT";
  key: string;
}

/** What a message says of its device. */
export interface News {
  type: "TIME_SERIES" | "ATTRIBUTE";
  values: JsonObject;
}

const ATTRIBUTE_NEWS = new Set([POST_ATTRIBUTES, "ATTRIBUTES_UPDATED", "ACTIVITY_EVENT", "INACTIVITY_EVENT"]);

export function newsIn(message: Message): News | undefined {
  const isReading = message.type === POST_TELEMETRY;
  const values = isReading || ATTRIBUTE_NEWS.has(message.type) ? objectIn(message) : undefined;
  return values && { type: isReading ? "TIME_SERIES" : "ATTRIBUTE", values };
}

/** A device's values as of one message: its own where it has them, else the stored ones, each read once. */
export class Snapshot {
  readonly ts: number;
  private readonly device: EntityRef;
  private readonly read = new Map<string, unknown>();

  constructor(
    message: Message,
    readonly news: News | undefined,
    private readonly batch: Batch,
  ) {
    this.device = message.originator;
    this.ts = Math.round(
      (news?.type === "TIME_SERIES" ? numberOf(message.metadata.ts) : undefined) ?? message.ts,
    );
  }

  async valueOf({ type, key }: Key, entityId = this.device.id): Promise<unknown> {
    const isOwn = entityId === this.device.id && this.news?.type === type;
    const fresh = isOwn ? getKey(this.news.values, key) : undefined;
    if (fresh != null) return fresh;
    const name = `${entityId} ${type} ${key}`;
    if (!this.read.has(name)) this.read.set(name, await this.stored({ type, key }, entityId));
    return this.read.get(name);
  }

  /** The attribute that a dynamic value names. With `inherit`, the customer's or the tenant's stands in. */
  async dynamic(source: Operand["dynamicValue"]): Promise<unknown> {
    // No user is behind a reading, so the default value counts.
    if (!source?.sourceType || !source.sourceAttribute || source.sourceType === "CURRENT_USER")
      return undefined;
    const key: Key = { type: "ATTRIBUTE", key: source.sourceAttribute };
    const owners = [
      () => this.device.id,
      async () => (await customerOf(this.batch.transaction, this.device))?.id,
      () => this.device.tenantId,
    ];
    const first = ["CURRENT_DEVICE", "CURRENT_CUSTOMER", "CURRENT_TENANT"].indexOf(source.sourceType);
    for (const ownerOf of owners.slice(first, source.inherit ? undefined : first + 1)) {
      const id = await ownerOf();
      const value = id === undefined ? undefined : await this.valueOf(key, id);
      if (value != null) return value;
    }
    return undefined;
  }

  /** An attribute that `cast` cannot read counts as missing. */
  async operand<T>(operand: Operand, cast: (value: unknown) => T | undefined): Promise<T | undefined> {
    return cast(await this.dynamic(operand.dynamicValue)) ?? cast(operand.userValue ?? operand.defaultValue);
  }

  private async stored({ type, key }: Key, id: string): Promise<unknown> {
    if (type === "TIME_SERIES") return (await currentLatest(this.batch, id, [key])).get(key)?.value;
    if (type === "ATTRIBUTE") return (await currentAttributes(this.batch, id, undefined, [key])).get(key);
    return (await readFields(this.batch.transaction, [this.device], [key])).get(id)?.[key];
  }
}
