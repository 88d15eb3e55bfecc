import { randomUUID } from "node:crypto";
import { z } from "zod";
import { ENTITY_TYPES } from "../../../core/entity.js";
import { invalid } from "../../../core/errors.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { defineNode, succeed, SUCCESS } from "../../node.js";
import { SCRIPT_FAILURE, scriptFields, scriptOf, withReturned } from "../parts/script.js";

export const generator = defineNode({
  type: "generator",
  doc: "Makes a message at intervals, once across all processes. Its script gets `prevMsg`, `prevMetadata` and `prevMsgType`, and returns what jsTransform's does. Saving the chain starts it anew.",
  config: z.object({
    ...scriptFields,
    periodInSeconds: z.number().min(0.1).max(31_536_000).default(1).describe("The interval."),
    msgCount: z.int().min(0).default(0).describe("How many messages; 0 is endless."),
    originatorId: z
      .guid()
      .toLowerCase()
      .optional()
      .describe("Whose messages they are. Without it, the chain's."),
    originatorType: z
      .enum(ENTITY_TYPES)
      .default("DEVICE")
      .describe("The type of that entity. TENANT needs no id."),
  }),
  outputs: { Success: "Each new message. One that comes in passes unchanged.", Failure: SCRIPT_FAILURE },
  isSelfContained: true,
  create: async (config, environment) => {
    const script = await scriptOf(config, environment, ["prevMsg", "prevMetadata", "prevMsgType"]);
    const { originatorType: entityType } = config;
    const id = entityType === "TENANT" ? environment.tenantId : config.originatorId;
    return {
      handle: () => SUCCESS,
      timer: {
        everyMs: Math.round(config.periodInSeconds * 1000),
        times: config.msgCount || undefined,
        async tick(last, { store }, _count, lines) {
          const originator = id ? { tenantId: environment.tenantId, entityType, id } : last.originator;
          // Save nodes trust a message's originator, so it must be this tenant's.
          if (id && !(await store.exists(originator)))
            throw invalid(`originatorId: the ${entityType} ${id} was not found.`);
          const [result] = script.callForMessages(messageArguments(last), lines);
          if (!result) throw invalid("The script returned an empty array.");
          return succeed(
            withReturned(last, result, false).with({
              id: randomUUID(),
              ts: Math.round(store.now()),
              originator,
            }),
          );
        },
      },
    };
  },
});
