import { z } from "zod";
import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { valuesToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";
import { attributeWrites, scopeFor } from "./attribute-buffer.js";

export const saveAttributes = defineNode({
  type: "saveAttributes",
  doc: "Stores the message's keys as attributes of its originator.",
  config: z.object({
    scope: z
      .enum(ATTRIBUTE_SCOPES)
      .default("SERVER_SCOPE")
      .describe("Where to store them, unless `metadata.scope` says."),
    notifyDevice: z
      .boolean()
      .default(true)
      .describe("Push shared attributes to the device. If false, `metadata.notifyDevice` decides."),
  }),
  outputs: { Success: "They are stored with this batch.", Failure: "The data is not an object of values." },
  create: (config) => (message, batch) => {
    batch.use(attributeWrites).add({
      entity: message.originator,
      scope: scopeFor(message, config.scope),
      ts: message.ts,
      values: valuesToSave(message),
      notifyDevice: config.notifyDevice || message.metadata.notifyDevice !== "false",
    });
    return SUCCESS;
  },
});
