import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { defineNode, SUCCESS } from "../../node.js";
import { SCRIPT_FAILURE, scriptFields, scriptOf } from "../parts/script.js";

const LONGEST_LINE = 8192;

export const log = defineNode({
  type: "log",
  doc: "Writes what a script returns to the server's log. Without a script, it writes the data.",
  config: z.object(scriptFields),
  outputs: { Success: "Unchanged.", Failure: SCRIPT_FAILURE },
  isSelfContained: true,
  create: async (config, environment) => {
    const script = config.jsScript || config.tbelScript ? await scriptOf(config, environment) : undefined;
    return (message, batch, visit) => {
      const text = script ? script.call(messageArguments(message), visit.console) : message.data;
      if (typeof text !== "string") throw invalid("The script must return a string.");
      const line = visit.redact(text).slice(0, LONGEST_LINE);
      batch.afterCommit(() => environment.log("info", line));
      return SUCCESS;
    };
  },
});
