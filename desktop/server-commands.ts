import { z } from "zod";
import { invalid, quoted } from "../core/errors.js";
import { checked } from "../core/schemas/validation.js";
import { Project } from "./odak/project.js";
import { runOdakAction, selectAction } from "./odak/run.js";
import type { CommandHandlers } from "./server/commands.js";
import type { AgentParts } from "./user-requests.js";

const read = <T>(schema: z.ZodType<T>, params: unknown): T =>
  checked(schema, params, "The command is not valid");

/** An Odak action, on the directory of a tool. Its output stays here: it may hold the clipboard. */
async function runOnTool(
  { actions, children }: AgentParts,
  directory: string,
  name: string,
): Promise<string> {
  const project = new Project(directory);
  const { ok } = await runOdakAction(selectAction(actions.value, name, project), {
    actions: actions.value,
    project,
    env: children.markedEnvironment(),
    choose: () => Promise.resolve(undefined),
  });
  if (!ok) throw invalid(`The script of ${quoted(name)} failed.`);
  return "Done";
}

/** All that the server can make the agent do. It gives names, which are looked up in the user's own files. */
export function serverCommands(agent: AgentParts): CommandHandlers {
  const { yard, channels } = agent;
  const statusOf = (name: string): object => {
    const { id, state, port } = yard.statusOf(name);
    return { tool: id, state, port };
  };
  return {
    async channelMessage(params) {
      await channels.receive(params);
      return { shown: true };
    },
    async probeCheck(params) {
      const probe = yard.probe(read(z.object({ probe: z.string() }), params).probe);
      // The command has done its job even if the check fails, so the check's error is not the reply's.
      return { check: await probe.check(), status: probe.state.status };
    },
    async serviceAction(params) {
      const { tool, action } = read(z.object({ tool: z.string(), action: z.string() }), params);
      const { directory } = yard.statusOf(tool);
      let outcome = yard.act(tool, action);
      if (!outcome && directory && agent.actions.value.some(({ name }) => name === action))
        outcome = runOnTool(agent, directory, action);
      if (!outcome)
        throw invalid(`The agent's files declare no action ${quoted(action)} for ${quoted(tool)}.`);
      return { outcome: await outcome, ...statusOf(tool) };
    },
  };
}
