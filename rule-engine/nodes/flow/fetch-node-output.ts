import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { defineNode, succeed } from "../../node.js";
import { inField } from "../parts/fields.js";

export const fetchNodeOutput = defineNode({
  type: "fetchNodeOutput",
  doc: "Replaces the message by what an earlier node of the chain gave for it.",
  config: z.object({ nodeId: z.string().min(1).describe("That node.") }),
  outputs: { Success: "That node's output.", Failure: "The message has not passed that node." },
  isSelfContained: true,
  create({ nodeId }, environment) {
    inField("nodeId", () => environment.remember(nodeId));
    return (_message, _batch, visit) => {
      const output = visit.outputOf(nodeId);
      if (!output) throw invalid(`The message has not passed the node ${quoted(nodeId)}.`);
      return succeed(output);
    };
  },
});
