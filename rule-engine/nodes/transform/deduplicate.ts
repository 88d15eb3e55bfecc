import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { parsedData } from "../../../core/templates/environment.js";
import { defineNode, succeed } from "../../node.js";
import { Window } from "../parts/window.js";

export const deduplicate = defineNode({
  type: "deduplicate",
  doc: "Lets one message of each originator through per interval, at the interval's end.",
  config: z.object({
    interval: z
      .number()
      .positive()
      .max(86_400)
      .default(60)
      .describe("Seconds, counted from the first message."),
    strategy: z
      .enum(["FIRST", "LAST", "ALL"])
      .default("FIRST")
      .describe("Which one. ALL gives an array of `{msg, metadata}`."),
    outMsgType: z.string().optional().describe("The type of ALL's message."),
    maxPendingMsgs: z
      .int()
      .min(1)
      .max(10_000)
      .default(100)
      .describe("Most messages that ALL holds for one originator."),
  }),
  outputs: { Success: "At the end of the interval.", Failure: "Too many messages are held." },
  isSelfContained: true,
  create({ interval, strategy, outMsgType, maxPendingMsgs }, { nodeKey }) {
    const window = new Window(nodeKey);
    return {
      handle: (message, batch) =>
        window.add(message, batch, interval * 1000, (held) => {
          if (strategy !== "ALL") return [strategy === "FIRST" ? (held[0] ?? message) : message];
          if (held.length >= maxPendingMsgs)
            throw invalid(`${maxPendingMsgs} messages of this originator are held already.`);
          return [...held, message];
        }),
      async awake(first, batch) {
        const held = await window.close(first, batch);
        if (strategy !== "ALL" || held.length === 0) return held.map(succeed);
        const all = held.map((message) => ({ msg: parsedData(message), metadata: message.metadata }));
        return succeed(first.with({ type: outMsgType || first.type }).withJson(all));
      },
    };
  },
});
