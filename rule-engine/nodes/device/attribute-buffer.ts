import { ATTRIBUTE_SCOPES, type AttributeScope } from "../../../core/entity.js";
import { quoted } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { AttributeWrites } from "../../../services/data/attributes/writes.js";

export const attributeWrites = (): AttributeWrites => new AttributeWrites();

/** As in ThingsBoard, `metadata.scope` wins over the node's own. */
export function scopeFor({ metadata }: Message, configured: AttributeScope): AttributeScope {
  const scope = ATTRIBUTE_SCOPES.find((known) => known === (metadata.scope || configured));
  if (!scope)
    throw new Error(
      `metadata.scope is ${quoted(metadata.scope ?? "")}, not one of ${ATTRIBUTE_SCOPES.join(", ")}.`,
    );
  return scope;
}
