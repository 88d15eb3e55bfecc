import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { defineNode, FAILURE, verdict } from "../../node.js";
import { SCRIPT_FAILURE, scriptFields, scriptOf } from "../parts/script.js";

export const jsFilter = defineNode({
  type: "jsFilter",
  doc: "Routes a message by what a script returns.",
  config: z.object({
    ...scriptFields,
    onNonBoolean: z
      .enum(["False", "Failure"])
      .default("False")
      .describe("Where any other result goes. ThingsBoard's choice is Failure."),
  }),
  outputs: { True: "It returned true.", False: "It returned false.", Failure: SCRIPT_FAILURE },
  isSelfContained: true,
  create: async (config, environment) => {
    const script = await scriptOf(config, environment);
    let hasWarned = false;
    return (message, _batch, visit) => {
      const result = script.call(messageArguments(message), visit.console);
      if (typeof result === "boolean") return verdict(result);
      const problem = `The script returned ${result === undefined ? "nothing" : quoted(stringifyJson(result))}, not true or false.`;
      if (config.onNonBoolean === FAILURE) throw invalid(problem);
      if (!hasWarned)
        environment.log("warn", "a filter's script returned neither true nor false, which counts as false");
      hasWarned = true;
      return verdict(false);
    };
  },
});
