import { z } from "zod";
import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { defineNode, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { causeOf } from "../parts/changes.js";
import { PATTERN } from "../parts/entities.js";
import { keysField } from "../parts/fetched.js";
import { attributeBuffer, scopeFor } from "./attribute-buffer.js";

export const deleteAttributes = defineNode({
  type: "deleteAttributes",
  doc: "Deletes attributes of the originator. A key that changed after the message arrived stays.",
  config: z.object({
    keys: z.array(z.string()).min(1).describe(`Which ones. ${PATTERN}`),
    scope: z
      .enum(ATTRIBUTE_SCOPES)
      .default("SERVER_SCOPE")
      .describe("Where they are, unless `metadata.scope` says."),
    notifyDevice: z
      .boolean()
      .default(true)
      .describe("Tell the device of shared ones. If false, only when `metadata.notifyDevice` is true."),
    sendAttributesDeletedNotification: z.boolean().default(false).describe("Raise `ATTRIBUTES_DELETED`."),
  }),
  outputs: { Success: "They are deleted with this batch." },
  create(config) {
    const keysOf = keysField(config.keys);
    return reading((message, batch) => {
      const [scope, keys] = [scopeFor(message, config.scope), keysOf(message)];
      batch.use(attributeBuffer).change(message, {
        entity: message.originator,
        scope,
        keys,
        ts: message.ts,
        notifyDevice: config.notifyDevice || message.metadata.notifyDevice === "true",
        yieldsToNewer: true,
        raisesEvent: config.sendAttributesDeletedNotification && !causeOf(message).isQuiet,
      });
      return SUCCESS;
    });
  },
});
