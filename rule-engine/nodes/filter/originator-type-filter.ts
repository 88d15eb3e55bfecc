import { z } from "zod";
import { defineNode, verdict } from "../../node.js";

export const originatorTypeFilter = defineNode({
  type: "originatorTypeFilter",
  doc: "Checks the type of the message's originator against a list.",
  config: z.object({
    originatorTypes: z.array(z.string().toUpperCase()).describe("Such as `DEVICE` or `ASSET`."),
  }),
  outputs: { True: "It is in the list.", False: "It is not." },
  isSelfContained: true,
  create:
    ({ originatorTypes }) =>
    (message) =>
      verdict(originatorTypes.includes(message.originator.entityType)),
});
