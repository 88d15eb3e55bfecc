import { z } from "zod";
import { defineNode, verdict } from "../../node.js";
import { expressionField } from "../parts/fields.js";

export const exprFilter = defineNode({
  type: "exprFilter",
  doc: "Routes a message by an expression.",
  config: z.object({ expr: z.string().describe("Such as `msg.temperature > 50`.") }),
  outputs: { True: "It gave true.", False: "It gave anything else.", Failure: "It could not be evaluated." },
  isSelfContained: true,
  create({ expr }) {
    const test = expressionField("expr", expr);
    return (message, _batch, visit) => verdict(test(message, visit) === true);
  },
});
