import { z } from "zod";
import { ATTRIBUTE_SCOPES, type AttributeScope } from "../../../core/entity.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonObject } from "../../../core/json/value.js";
import { type Message, POST_ATTRIBUTES } from "../../../core/message.js";
import type { AttributeWrite } from "../../../services/data/attributes/writes.js";
import type { Batch } from "../../batch.js";
import { checkType, isTypeChecked, valuesToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";
import { batchRules } from "../../profile-alarms/batch-rules.js";
import { causeOf } from "../parts/changes.js";
import { currentAttributes } from "../parts/fetched.js";
import { noteActivity } from "./activity.js";
import { attributeWrites, scopeFor } from "./attribute-buffer.js";

async function changedValues(
  batch: Batch,
  id: string,
  scope: AttributeScope,
  values: JsonObject,
): Promise<JsonObject> {
  const stored = await currentAttributes(batch, id, scope, Object.keys(values));
  return Object.fromEntries(
    Object.entries(values).filter(
      ([key, value]) => stringifyJson(value) !== stringifyJson(stored.get(key) ?? null),
    ),
  );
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
      .describe("Leave out those whose value is the same. This costs a read for each message."),
    sendAttributesUpdatedNotification: z
      .boolean()
      .default(false)
      .describe("Raise `ATTRIBUTES_UPDATED` for shared and server attributes."),
    isTypeChecked,
  }),
  outputs: { Success: "They are stored with this batch.", Failure: "The data is not an object of values." },
  create(config) {
    const save = (
      message: Message,
      batch: Batch,
      write: Pick<AttributeWrite, "scope" | "values" | "unchanged">,
    ): string => {
      const { originator, ts, metadata } = message;
      batch.use(batchRules).savedAttributes(message, write.scope, write.values);
      batch.use(attributeWrites).add({
        ...write,
        entity: originator,
        ts,
        notifyDevice: config.notifyDevice || metadata.notifyDevice !== "false",
        yieldsToNewer: true,
        raisesEvent:
          config.sendAttributesUpdatedNotification &&
          write.scope !== "CLIENT_SCOPE" &&
          !causeOf(message).isQuiet,
      });
      return SUCCESS;
    };
    return (message, batch) => {
      if (config.isTypeChecked) checkType(message, POST_ATTRIBUTES);
      const [scope, values] = [scopeFor(message, config.scope), valuesToSave(message)];
      // Shared attributes go to the device, and so say nothing about it.
      if (scope !== "SHARED_SCOPE") noteActivity(message, batch);
      if (!config.updateAttributesOnlyOnValueChange) return save(message, batch, { scope, values });
      return changedValues(batch, message.originator.id, scope, values).then((changed) =>
        save(message, batch, {
          scope,
          values: changed,
          unchanged: Object.keys(values).filter((key) => !Object.hasOwn(changed, key)),
        }),
      );
    };
  },
});
