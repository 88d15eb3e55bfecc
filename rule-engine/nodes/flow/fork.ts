import { z } from "zod";
import { defineNode, SUCCESS } from "../../node.js";

export const fork = defineNode({
  type: "fork",
  doc: "Starts a branch for each of its edges.",
  config: z.object({}),
  outputs: { Success: "Unchanged." },
  isSelfContained: true,
  create: () => () => SUCCESS,
});
