import { z } from "zod";
import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { reportChange } from "../../../services/entities/events.js";
import { defineNode, SUCCESS } from "../../node.js";
import { causeOf } from "../parts/changes.js";
import { PATTERN } from "../parts/entities.js";
import { keysField } from "../parts/fetched.js";
import { attributeWrites, scopeFor } from "./attribute-buffer.js";

export const deleteAttributes = defineNode({
  type: "deleteAttributes",
  doc: "Deletes attributes of the originator.",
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
    return async (message, batch) => {
      const [{ originator, metadata }, scope, keys] = [
        message,
        scopeFor(message, config.scope),
        keysOf(message),
      ];
      const notifyDevice = config.notifyDevice || metadata.notifyDevice === "true";
      batch.use(attributeWrites).remove({ entity: originator, scope, keys, notifyDevice });
      if (config.sendAttributesDeletedNotification)
        await reportChange(batch.transaction, causeOf(message, batch), [
          { originator, type: "ATTRIBUTES_DELETED", data: { attributes: keys }, metadata: { scope } },
        ]);
      return SUCCESS;
    };
  },
});
