import { z } from "zod";
import { POST_ATTRIBUTES, POST_TELEMETRY } from "../../../core/message.js";
import { defineNode } from "../../node.js";

const LABELS = new Map([
  [POST_TELEMETRY, "Post telemetry"],
  [POST_ATTRIBUTES, "Post attributes"],
]);

export const msgTypeSwitch = defineNode({
  type: "msgTypeSwitch",
  doc: "Routes a message by its type.",
  config: z.object({}),
  outputs: {
    "Post telemetry": "A device sent telemetry.",
    "Post attributes": "A device sent its attributes.",
    Other: "Any other type.",
  },
  create: () => (message) => LABELS.get(message.type) ?? "Other",
});
