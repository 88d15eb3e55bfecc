import { z } from "zod";
import { defineNode } from "../../node.js";
import { textField } from "../parts/fields.js";
import { agentCommand, COMMAND_FAILURE, expiresInSeconds } from "./agent-command.js";

export const serviceAction = defineNode({
  type: "serviceAction",
  doc: "Has a desktop agent start, stop or restart a service, or run an action that its own files declare.",
  config: z.object({
    device: z
      .string()
      .optional()
      .describe("Template for the name of the agent's device. Default: the originator."),
    tool: z.string().min(1).describe("Template for the name of a tool in the agent's file."),
    action: z.string().min(1).describe("Template: `start`, `stop`, `restart`, or the name of an action."),
    expiresInSeconds,
  }),
  outputs: { Success: "It is done. The data is `{tool, state, port, outcome}`.", Failure: COMMAND_FAILURE },
  create(config, environment) {
    const [tool, action] = [textField("tool", config.tool), textField("action", config.action)];
    return agentCommand(config, environment, (message, visit) => ({
      kind: "serviceAction",
      tool: tool(message, visit),
      action: action(message, visit),
    }));
  },
});
