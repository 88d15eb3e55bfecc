import { z } from "zod";
import { Descent } from "../../detours.js";
import { defineNode, FAILURE } from "../../node.js";
import { forwarded, linked, merged, successUnlessFailed } from "../parts/branches.js";

export const flow = defineNode({
  type: "flow",
  doc: "Runs another chain. The id `default` is the built-in root chain, unless one of yours has it.",
  config: z.object({
    targetId: z.string().min(1).describe("The chain's id or uuid."),
    extend: z
      .boolean()
      .default(false)
      .describe("Pass on each end of that chain with its own relation, instead of one merged result."),
    outputsOnly: z
      .boolean()
      .default(false)
      .describe("As in ThingsBoard: pass on only what reaches an `output` node, and failures."),
    forwardMsgToDefaultRuleChain: z
      .boolean()
      .default(false)
      .describe("Run the chain of the device's profile, or else the root, in place of `targetId`."),
  }),
  outputs: {
    Success: "All its branches have ended. The data is `[{msg, err, nodeId}]`.",
    "(any)": "With `extend` or `outputsOnly`: the relation of each end.",
    Failure: "The chain is missing or disabled, or a Failure in it had no edge.",
  },
  isSelfContained: true,
  create({ targetId, extend, outputsOnly, forwardMsgToDefaultRuleChain }, environment) {
    const isTargetUsed = !forwardMsgToDefaultRuleChain || environment.isImported;
    const target = isTargetUsed ? linked("targetId", { chainId: targetId }, environment) : undefined;
    const to = (!forwardMsgToDefaultRuleChain && target) || "root";
    const isEachEnd = extend || outputsOnly;
    return {
      handle: (message) => new Descent({ branches: [{ to, message }], isEachEnd, inPlaceOfRoot: target }),
      returned({ message, ends }) {
        if (!isEachEnd) return successUnlessFailed(merged(message, ends), ends);
        return forwarded(
          ends.filter(
            ({ nodeType, relation }) => !outputsOnly || nodeType === "output" || relation === FAILURE,
          ),
        );
      },
    };
  },
});
