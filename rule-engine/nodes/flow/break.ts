import { z } from "zod";
import { defineNode, succeed } from "../../node.js";
import { BREAK } from "../parts/loop.js";

export const breakNode = defineNode({
  type: "break",
  doc: "Makes this round the last of its for or while loop.",
  config: z.object({}),
  outputs: { Success: "The round goes on to its end." },
  isSelfContained: true,
  create: () => (message) => succeed(message.withMetadata({ [BREAK]: "1" })),
});
