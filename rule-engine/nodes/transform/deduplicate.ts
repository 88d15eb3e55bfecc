import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { numberOf } from "../../../core/json/value.js";
import type { Message, MessageFields } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { defineNode, type NodeBehaviour, succeed } from "../../node.js";
import { Window } from "../parts/window.js";

const config = z.object({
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
});

const tooMany = (most: number): Error => invalid(`${most} messages of this originator are held already.`);

const listOf = (held: Message[]): object[] =>
  held.map((message) => ({ msg: parsedData(message), metadata: message.metadata }));

const timeOf = ({ metadata, ts }: MessageFields): number => numberOf(metadata.ts) ?? ts;

/** As in ThingsBoard, intervals go by the readings' own times, so a backlog sent at once keeps one for each. */
function byInterval<Held extends MessageFields>(messages: Held[], lengthMs: number, now: number): Held[][] {
  const packs: Held[][] = [];
  for (const message of messages.toSorted((a, b) => timeOf(a) - timeOf(b))) {
    const [pack, ts] = [packs.at(-1), timeOf(message)];
    // A live reading that slips in before a late timer starts no interval of its own.
    const reachMs = ts + lengthMs > now ? 2 * lengthMs : lengthMs;
    if (pack && ts < timeOf(pack[0]!) + reachMs) pack.push(message);
    else packs.push([message]);
  }
  return packs;
}

function importedBehaviour(settings: z.output<typeof config>, window: Window): NodeBehaviour {
  const { strategy, outMsgType, maxPendingMsgs } = settings;
  const lengthMs = settings.interval * 1000;
  return {
    handle: (message, batch) =>
      window.add(message, batch, lengthMs, (held) => {
        const packs = byInterval([...held, message], lengthMs, batch.store.now());
        if ((strategy === "ALL" ? held.length + 1 : packs.length) > maxPendingMsgs)
          throw tooMany(maxPendingMsgs);
        // The first of a pack marks where it starts.
        const isNeeded = (at: number, count: number): boolean =>
          strategy === "ALL" || at === 0 || (strategy === "LAST" && at === count - 1);
        return packs.flatMap((pack) => pack.filter((_one, at) => isNeeded(at, pack.length)));
      }),
    async awake(first, batch) {
      const now = Math.round(batch.store.now());
      return byInterval(await window.close(first, batch), lengthMs, now).map((pack) => {
        const chosen = pack.at(strategy === "LAST" ? -1 : 0)!;
        if (strategy !== "ALL") return succeed(chosen);
        const metadata = { ts: String(now) };
        return succeed(chosen.with({ type: outMsgType || chosen.type, metadata }).withJson(listOf(pack)));
      });
    },
  };
}

export const deduplicate = defineNode({
  type: "deduplicate",
  doc: "Lets one message of each originator through per interval, at the interval's end.",
  config,
  outputs: { Success: "At the end of the interval.", Failure: "Too many messages are held." },
  isSelfContained: true,
  create(settings, { nodeKey, isImported }) {
    const { interval, strategy, outMsgType, maxPendingMsgs } = settings;
    const window = new Window(nodeKey);
    if (isImported) return importedBehaviour(settings, window);
    return {
      handle: (message, batch) =>
        window.add(message, batch, interval * 1000, (held) => {
          if (strategy !== "ALL") return [strategy === "FIRST" ? (held[0] ?? message) : message];
          if (held.length >= maxPendingMsgs) throw tooMany(maxPendingMsgs);
          return [...held, message];
        }),
      async awake(first, batch) {
        const held = await window.close(first, batch);
        if (strategy !== "ALL" || held.length === 0) return held.map(succeed);
        return succeed(first.with({ type: outMsgType || first.type }).withJson(listOf(held)));
      },
    };
  },
});
