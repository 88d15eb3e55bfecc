import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { displayText, stringifyJson } from "../../../core/json/stringify.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { Descent } from "../../detours.js";
import { defineNode, FAILURE, type Outcome, succeed } from "../../node.js";
import { successUnlessFailed } from "../parts/branches.js";
import { expressionField } from "../parts/fields.js";
import {
  afterRound,
  AT_ONCE,
  bodyOf,
  FEED,
  firstRound,
  KEEP,
  loopBody,
  loopResult,
  type LoopState,
  MOST_ROUNDS,
} from "../parts/loop.js";

/** An element as JSON text, with its key if it comes from an object. */
type Item = [json: string, key?: string];

interface ForState extends LoopState {
  items: Item[];
}

/** All these copies are made before the run can count them. */
const MOST_COPIED_KEYS = 1_000_000;

function itemsOf(value: unknown): Item[] {
  if (!Array.isArray(value) && !isJsonObject(value))
    throw invalid("range: it gives neither an array nor an object.");
  const entries = Object.entries<unknown>(value);
  if (entries.length > MOST_ROUNDS) throw invalid(`range: it gives over ${MOST_ROUNDS} elements.`);
  return entries.map(([key, item]) =>
    Array.isArray(value) ? [stringifyJson(item)] : [stringifyJson(item), key],
  );
}

export const forNode = defineNode({
  type: "for",
  doc: "Runs a branch for each element of an array or object, with `_loopIndex`, `_loopItem` and `_loopKey` in the metadata. The element is the round's data, except in mode 2 and for a range of numbers.",
  config: z.object({
    range: z
      .string()
      .default("1..3")
      .describe("An expression, such as `msg.items`. Empty is the data itself."),
    do: loopBody,
    mode: z
      .int()
      .min(0)
      .max(3)
      .default(KEEP)
      .describe(
        "0 keeps the data; 1 collects the results; 2 feeds each result to the next round; 3 starts all rounds and does not wait.",
      ),
  }),
  outputs: { Success: "The rounds are done.", Failure: "A round failed, or there are over 10,000." },
  isSelfContained: true,
  create({ range, do: target, mode }, environment) {
    const to = bodyOf(target, environment);
    const evaluate = range.trim() === "" ? parsedData : expressionField("range", range);
    const keepsData = mode === FEED || /^[^[\]]*\.\./.test(range);
    const roundOf = (message: Message, [json, key]: Item, index: number): Message => {
      const item = parseJson(json);
      const counted = message.withMetadata({
        _loopIndex: String(index),
        _loopItem: displayText(item),
        ...(key !== undefined && { _loopKey: key }),
      });
      return keepsData ? counted : typeof item === "string" ? counted.withText(item) : counted.withJson(item);
    };
    const next = (message: Message, state: ForState): Outcome => {
      const item = state.isBroken ? undefined : state.items[state.round];
      if (!item) return loopResult(message, state, mode);
      return new Descent({
        branches: [{ to, message: roundOf(message.with(state.carried), item, state.round) }],
        state,
        stateBytes: state.bytes,
      });
    };
    return {
      handle(message, _batch, visit) {
        const items = itemsOf(evaluate(message, visit));
        const bytes = items.reduce((sum, [json]) => sum + json.length, 0);
        if (mode !== AT_ONCE) return next(message, { ...firstRound(message), items, bytes });
        if (items.length * Object.keys(message.metadata).length > MOST_COPIED_KEYS)
          throw invalid(
            `Its rounds would copy over ${MOST_COPIED_KEYS} metadata keys at once.`,
            "Use mode 0.",
          );
        const branches = items.map((item, index) => ({ to, message: roundOf(message, item, index) }));
        return new Descent({ branches, meanwhile: succeed(message) });
      },
      returned({ message, ends, state }) {
        if (ends.some(({ relation }) => relation === FAILURE)) return successUnlessFailed(message, ends);
        return state ? next(message, afterRound(state as ForState, ends, mode)) : [];
      },
    };
  },
});
