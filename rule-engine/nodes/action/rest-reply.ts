import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { defineNode, SUCCESS } from "../../node.js";

export const restReply = defineNode({
  type: "restReply",
  doc: "Sends the data as the answer to `POST /api/rule-engine/…`.",
  config: z.object({}),
  outputs: {
    Success: "It is sent once this batch is stored.",
    Failure: "The message did not come from a request.",
  },
  isSelfContained: true,
  create: () => (message, _batch, visit) => {
    if (!visit.reply(message)) throw invalid("No request waits for this message.");
    return SUCCESS;
  },
});
