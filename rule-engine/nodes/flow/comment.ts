import { z } from "zod";
import { defineNode, SUCCESS } from "../../node.js";

export const comment = defineNode({
  type: "comment",
  doc: "Holds a note for readers of the chain.",
  config: z.looseObject({}),
  outputs: { Success: "Unchanged." },
  isSelfContained: true,
  create: () => () => SUCCESS,
});
