import { z } from "zod";
import { defineNode, FAILURE, verdict } from "../../node.js";
import { groupFields, runGroup, successUnlessFailed } from "../parts/branches.js";

export const groupFilter = defineNode({
  type: "groupFilter",
  doc: "Runs several filter nodes and combines their verdicts.",
  config: z.object({
    ...groupFields,
    allMatches: z.boolean().default(false).describe("Require all to say True, not just one."),
  }),
  outputs: {
    True: "Enough of them said True.",
    False: "Too few did.",
    Failure: "The time ran out, or the verdict hangs on a node that failed.",
  },
  isSelfContained: true,
  create: (config, environment) => ({
    handle: runGroup(config, environment),
    returned({ message, ends }) {
      const decisive = verdict(!config.allMatches);
      if (ends.some(({ relation }) => relation === decisive)) return decisive;
      if (ends.some(({ relation }) => relation === FAILURE)) return successUnlessFailed(message, ends);
      return verdict(config.allMatches && ends.every(({ relation }) => relation === "True"));
    },
  }),
});
