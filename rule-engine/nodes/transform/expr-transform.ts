import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { defineNode, succeed } from "../../node.js";
import { expressionField, mappingField } from "../parts/fields.js";
import { warnOfUnused } from "../parts/unused.js";

export const exprTransform = defineNode({
  type: "exprTransform",
  doc: "Replaces the data by the value of an expression, or by an object of several.",
  config: z.object({
    expr: z.string().default("").describe("Gives the new data."),
    mapping: z
      .record(z.string(), z.string())
      .default({})
      .describe("Without `expr`: an expression for each key."),
  }),
  outputs: { Success: "With the new data.", Failure: "An expression could not be evaluated." },
  isSelfContained: true,
  create({ expr, mapping }, environment) {
    if (expr.trim() === "") {
      if (Object.keys(mapping).length === 0) throw invalid("expr: is required, unless there is a mapping.");
      const entriesOf = mappingField("mapping", mapping);
      return (message, _batch, visit) =>
        succeed(message.withJson(Object.fromEntries(entriesOf(message, visit))));
    }
    warnOfUnused(environment, { mapping: Object.keys(mapping).length }, "beside expr");
    const evaluate = expressionField("expr", expr);
    return (message, _batch, visit) => {
      const value = evaluate(message, visit);
      return succeed(typeof value === "string" ? message.withText(value) : message.withJson(value));
    };
  },
});
