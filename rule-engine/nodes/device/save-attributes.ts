import { z } from "zod";
import { ATTRIBUTE_SCOPES, type AttributeScope, type EntityRef } from "../../../core/entity.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonObject } from "../../../core/json/value.js";
import { POST_ATTRIBUTES } from "../../../core/message.js";
import type { Batch } from "../../batch.js";
import { checkType, isTypeChecked, valuesToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";
import { attributesOf } from "../../reads/attributes.js";
import { ANY_KEYS } from "../../reads/kind.js";
import { reading } from "../../reads/reading.js";
import { causeOf } from "../parts/changes.js";
import { noteActivity } from "./activity.js";
import { attributeBuffer, scopeFor } from "./attribute-buffer.js";

function withoutUnchanged(
  batch: Batch,
  entity: EntityRef,
  scope: AttributeScope,
  values: JsonObject,
): { values: JsonObject; unchanged: string[] } {
  const keys = Object.keys(values);
  const stored = attributesOf(batch, entity, scope, keys, ANY_KEYS);
  const unchanged = new Set(
    keys.filter((key, at) => stringifyJson(values[key]) === stringifyJson(stored[at] ?? null)),
  );
  return {
    values: Object.fromEntries(Object.entries(values).filter(([key]) => !unchanged.has(key))),
    unchanged: [...unchanged],
  };
}

export const saveAttributes = defineNode({
  type: "saveAttributes",
  doc: "Stores the message's keys as attributes of its originator. A key that changed after the message arrived stays as it is.",
  config: z.object({
    scope: z
      .enum(ATTRIBUTE_SCOPES)
      .default("SERVER_SCOPE")
      .describe("Where to store them, unless `metadata.scope` says."),
    notifyDevice: z
      .boolean()
      .default(true)
      .describe("Push shared attributes to the device. If false, `metadata.notifyDevice` decides."),
    updateAttributesOnlyOnValueChange: z
      .boolean()
      .default(false)
      .describe("Leave out those whose value is the same."),
    sendAttributesUpdatedNotification: z
      .boolean()
      .default(false)
      .describe("Raise `ATTRIBUTES_UPDATED` for shared and server attributes."),
    isTypeChecked,
  }),
  outputs: { Success: "They are stored with this batch.", Failure: "The data is not an object of values." },
  create: (config) =>
    reading((message, batch) => {
      if (config.isTypeChecked) checkType(message, POST_ATTRIBUTES);
      const { originator: entity, ts, metadata } = message;
      const [scope, values] = [scopeFor(message, config.scope), valuesToSave(message)];
      batch.use(attributeBuffer).change(message, {
        ...(config.updateAttributesOnlyOnValueChange
          ? withoutUnchanged(batch, entity, scope, values)
          : { values }),
        entity,
        scope,
        ts,
        notifyDevice: config.notifyDevice || metadata.notifyDevice !== "false",
        yieldsToNewer: true,
        raisesEvent:
          config.sendAttributesUpdatedNotification && scope !== "CLIENT_SCOPE" && !causeOf(message).isQuiet,
      });
      // Shared attributes go to the device, and so say nothing about it.
      if (scope !== "SHARED_SCOPE") noteActivity(message, batch);
      return SUCCESS;
    }),
});
