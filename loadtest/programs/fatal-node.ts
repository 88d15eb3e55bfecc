// A rule module whose one node ends the thread that runs it.
import type { z as zod } from "zod";
import type { defineNode as define } from "../../rule-engine/node.js";

export default ({ defineNode, z }: { defineNode: typeof define; z: typeof zod }): object => ({
  nodes: [
    defineNode({
      type: "endEngine",
      doc: "Ends the engine.",
      config: z.object({}),
      outputs: { Success: "Never taken." },
      create: () => () => process.exit(1),
    }),
  ],
});
