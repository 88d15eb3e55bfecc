import { z } from "zod";
import { defineNode, SUCCESS } from "../../node.js";

export const end = defineNode({
  type: "end",
  doc: "Ends a branch. In a chain that has one, only these and unhandled Failures count as the chain's results.",
  config: z.object({}),
  outputs: { Success: "The branch's result. Give it no edge." },
  isSelfContained: true,
  create: () => () => SUCCESS,
});
