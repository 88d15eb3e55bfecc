import { z } from "zod";
import { ATTRIBUTE_SCOPES } from "../../../core/entity.js";
import { AttributeWrites } from "../../../services/attributes/writes.js";
import { valuesToSave } from "../../message-values.js";
import { defineNode, SUCCESS } from "../../node.js";

export const attributeWrites = (): AttributeWrites => new AttributeWrites();

export const saveAttributes = defineNode({
  type: "saveAttributes",
  doc: "Stores the message's keys as attributes of its originator.",
  config: z.object({
    scope: z.enum(ATTRIBUTE_SCOPES).default("SERVER_SCOPE").describe("Where to store them."),
  }),
  outputs: { Success: "They are stored with this batch.", Failure: "The data is not an object of values." },
  create:
    ({ scope }) =>
    (message, batch) => {
      batch
        .use(attributeWrites)
        .add({ entity: message.originator, scope, ts: message.ts, values: valuesToSave(message) });
      return SUCCESS;
    },
});
