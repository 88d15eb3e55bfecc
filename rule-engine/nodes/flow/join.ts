import { z } from "zod";
import { Meeting } from "../../detours.js";
import { defineNode, succeed } from "../../node.js";
import { merged, mergeToMap } from "../parts/branches.js";
import { timeoutSeconds } from "../parts/fields.js";

export const join = defineNode({
  type: "join",
  doc: "Waits until no other branch of the message can still reach it, and merges those that did.",
  config: z.object({ timeout: timeoutSeconds, mergeToMap }),
  outputs: {
    Success: "The data is `[{msg, err, nodeId}]`, or one object.",
    Failure: "The time ran out. Branches that come later end here.",
  },
  isSelfContained: true,
  create: (config) => ({
    handle: () => new Meeting(config.timeout * 1000),
    returned: ({ message, ends }) => succeed(merged(message, ends, config.mergeToMap)),
  }),
});
