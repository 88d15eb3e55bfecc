import { z } from "zod";
import { Descent } from "../../detours.js";
import { defineNode } from "../../node.js";
import { forwarded, linked } from "../parts/branches.js";

export const ref = defineNode({
  type: "ref",
  doc: "Runs another node in its own place.",
  config: z.object({
    targetId: z.string().min(1).describe("A node's id, or `chainId:nodeId`."),
    tellChain: z.boolean().default(false).describe("Follow that node's edges too, and pass on each end."),
  }),
  outputs: { "(any)": "The relation that the other node gave." },
  isSelfContained: true,
  create({ targetId, tellChain }, environment) {
    const colon = targetId.indexOf(":");
    const target = {
      chainId: colon > 0 ? targetId.slice(0, colon) : undefined,
      nodeId: targetId.slice(colon + 1),
    };
    const to = linked("targetId", target, environment);
    return {
      handle: (message) => new Descent({ branches: [{ to, message }], isAlone: !tellChain, isEachEnd: true }),
      returned: ({ ends }) => forwarded(ends),
    };
  },
});
