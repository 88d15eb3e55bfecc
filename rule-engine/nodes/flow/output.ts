import { z } from "zod";
import { defineNode } from "../../node.js";

export const output = defineNode({
  type: "output",
  doc: "Ends a branch of a sub-chain, and names the relation on which the flow node that called it goes on.",
  config: z.object({ label: z.string().optional().describe("The relation. Without it, this node's name.") }),
  outputs: { "(label)": "Give it no edge here: it belongs on the flow node." },
  isSelfContained: true,
  create:
    ({ label }, { name }) =>
    () =>
      label || name,
});
