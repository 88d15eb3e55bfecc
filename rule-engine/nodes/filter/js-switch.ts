import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { messageArguments } from "../../../platform/sandbox/sandbox.js";
import { DEFAULT, defineNode } from "../../node.js";
import { SCRIPT_FAILURE, scriptFields, scriptOf } from "../parts/script.js";

export const jsSwitch = defineNode({
  type: "jsSwitch",
  doc: "Sends a message along each relation that a script names, in an array or as one string.",
  config: z.object(scriptFields),
  outputs: {
    "(any)": "The script named it.",
    Default: "It named a relation that has no edge.",
    Failure: SCRIPT_FAILURE,
  },
  isSelfContained: true,
  create: async (config, environment) => {
    const script = await scriptOf(config, environment);
    const { wired, isImported } = environment;
    const orDefault = (name: string): string =>
      isImported || wired.has(name.toLowerCase()) || !wired.has("default") ? name : DEFAULT;
    return (message, _batch, visit) => {
      const names = [script.call(messageArguments(message), visit.console)].flat();
      if (!names.every((name) => typeof name === "string"))
        throw invalid("The script must return an array of relations.");
      const relations = new Map(names.map(orDefault).map((name) => [name.toLowerCase(), name]));
      return Array.from(relations.values(), (relation) => ({ relation }));
    };
  },
});
