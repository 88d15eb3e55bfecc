import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { defineNode, succeed } from "../../node.js";
import { SCRIPT_FAILURE, scriptFields, scriptOf, withReturned } from "../parts/script.js";

export const jsTransform = defineNode({
  type: "jsTransform",
  doc: "Replaces a message by the `{msg, metadata, msgType, dataType}` that a script returns, or by an array of them. What it leaves out is kept.",
  config: z.object({
    ...scriptFields,
    numberArraysAreBytes: z
      .boolean()
      .default(true)
      .describe("As in RuleGo, a `msg` of numbers alone is BINARY, unless the script names a `dataType`."),
  }),
  outputs: { Success: "Each message that it returned.", Failure: SCRIPT_FAILURE },
  isSelfContained: true,
  create: async (config, environment) => {
    const script = await scriptOf(config, environment);
    return (message, _batch, visit) => {
      const results = script.callForMessages(messageArguments(message), visit.console);
      if (results.length === 0) throw invalid("The script returned an empty array.");
      const messages = results.map((result) => withReturned(message, result, config.numberArraysAreBytes));
      if (messages.length === 1) return succeed(messages[0]!);
      return messages.map((part, at) => succeed(at === 0 ? part : part.withNewId()));
    };
  },
});
