import { z } from "zod";
import { defineNode, FAILURE, succeed, SUCCESS } from "../../node.js";
import { groupFields, merged, mergeToMap, runGroup } from "../parts/branches.js";

export const groupAction = defineNode({
  type: "groupAction",
  doc: "Runs several nodes, and merges their results.",
  config: z.object({
    ...groupFields,
    matchRelationType: z.string().default(SUCCESS).describe("The relation that counts."),
    matchNum: z.int().min(0).default(0).describe("How many must leave on it; 0 is all."),
    mergeToMap,
  }),
  outputs: {
    Success: "Enough did. The data is `[{msg, err, nodeId}]`, or one object.",
    Failure: "Too few did, or the time ran out.",
  },
  isSelfContained: true,
  create(config, environment) {
    const needed = Math.min(config.matchNum || Infinity, config.nodeIds.length);
    return {
      handle: runGroup(config, environment),
      returned({ message, ends }) {
        const count = ends.filter(
          ({ relation }) => relation.toLowerCase() === config.matchRelationType.toLowerCase(),
        ).length;
        const result = merged(message, ends, config.mergeToMap);
        if (count >= needed) return succeed(result);
        const errorMsg =
          `${count} of the ${needed} nodes needed left on ${config.matchRelationType}. ${result.metadata.errorMsg ?? ""}`.trim();
        return { relation: FAILURE, message: result.withMetadata({ errorMsg }) };
      },
    };
  },
});
