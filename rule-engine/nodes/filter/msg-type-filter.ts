import { z } from "zod";
import { defineNode, verdict } from "../../node.js";

export const msgTypeFilter = defineNode({
  type: "msgTypeFilter",
  doc: "Checks the message's type against a list.",
  config: z.object({ messageTypes: z.array(z.string()).describe("Such as `POST_TELEMETRY_REQUEST`.") }),
  outputs: { True: "It is in the list.", False: "It is not." },
  isSelfContained: true,
  create:
    ({ messageTypes }) =>
    (message) =>
      verdict(messageTypes.includes(message.type)),
});
