import { ATTRIBUTE_SCOPES, type AttributeScope } from "../../../core/entity.js";
import { quoted } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import type { Connection } from "../../../platform/postgres/database.js";
import {
  type AttributeChange,
  AttributeWrites,
  keysOf,
  takesEffect,
} from "../../../services/data/attributes/writes.js";
import type { Batch, WriteBuffer } from "../../batch.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { ATTRIBUTES } from "../../reads/attributes.js";
import { entityOf } from "../../reads/entities.js";
import { keyLimitOf } from "./key-limit.js";

/** The attributes that a batch saves and deletes. Later reads and the alarm rules see the changes. */
class AttributeBuffer implements WriteBuffer {
  readonly changes = [ATTRIBUTES];
  private readonly writes: AttributeWrites;

  constructor(private readonly batch: Batch) {
    this.writes = new AttributeWrites(keyLimitOf(batch));
  }

  /** For the message's originator. It may miss, and has then changed nothing. */
  change(message: Message, change: AttributeChange): void {
    const { batch } = this;
    const [rules, { entity }] = [batch.use(batchRules), change];
    // The rules may load attributes, so they come first.
    const isWatched = rules.beforeAttributesChange(entity);
    const isShown = batch.shelf(ATTRIBUTES).peek(entity.id) && (isWatched || entityOf(batch, entity));
    if (isWatched && "values" in change) rules.savedAttributes(message, change.scope, change.values);
    if (isShown) this.show(change);
    if (change.raisesEvent) {
      const place = batch.nextPlace();
      change.onEvent = (event) => batch.raise([event], place);
    }
    if ("keys" in change) this.writes.remove(change);
    else this.writes.add(change);
  }

  flush(transaction: Connection): Promise<void> {
    return this.writes.flush(transaction);
  }

  private show(change: AttributeChange): void {
    const [shelf, now] = [this.batch.shelf(ATTRIBUTES), Date.now()];
    for (const key of keysOf(change))
      shelf.update(change.entity.id, key, (scopes = {}) => {
        const known = (scopes[change.scope] ??= {});
        if (!takesEffect(change, key, known, now)) return scopes;
        if ("keys" in change) known.value = undefined;
        else if (Object.hasOwn(change.values, key)) known.value = change.values[key];
        return scopes;
      });
  }
}

export const attributeBuffer = (batch: Batch): AttributeBuffer => new AttributeBuffer(batch);

/** As in ThingsBoard, `metadata.scope` wins over the node's own. */
export function scopeFor({ metadata }: Message, configured: AttributeScope): AttributeScope {
  const scope = ATTRIBUTE_SCOPES.find((known) => known === (metadata.scope || configured));
  if (!scope)
    throw new Error(
      `metadata.scope is ${quoted(metadata.scope ?? "")}, not one of ${ATTRIBUTE_SCOPES.join(", ")}.`,
    );
  return scope;
}
