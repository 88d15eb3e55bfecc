import { z } from "zod";
import { DEVICE_REPLY } from "../../../services/fleet/commands/topics.js";
import { defineNode, SUCCESS } from "../../node.js";

export const rpcReply = defineNode({
  type: "rpcReply",
  doc: "Sends the message's data to the device, as the answer to its call.",
  config: z.object({
    requestIdKey: z.string().default("requestId").describe("Metadata key that holds the call's id."),
    sessionIdKey: z
      .string()
      .default("sessionId")
      .describe("Metadata key that names the connection that asked."),
  }),
  outputs: {
    Success: "It is sent once this batch is stored.",
    Failure: "The message did not come from a device's call.",
  },
  create:
    ({ requestIdKey, sessionIdKey }) =>
    ({ originator, metadata, data }, batch) => {
      const requestId = Number(metadata[requestIdKey] || NaN);
      if (originator.entityType !== "DEVICE") throw new Error("The originator is not a device.");
      if (!Number.isInteger(requestId))
        throw new Error(`metadata.${requestIdKey} does not hold the id of a call.`);
      const reply = {
        deviceId: originator.id,
        sessionId: metadata[sessionIdKey] ?? "",
        kind: "rpc",
        requestId,
        data,
      } as const;
      batch.transaction.publish(DEVICE_REPLY, reply);
      return SUCCESS;
    },
});
