import { z } from "zod";
import { invalid } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { Descent } from "../../detours.js";
import { defineNode, FAILURE, type Outcome, type Visit } from "../../node.js";
import { successUnlessFailed } from "../parts/branches.js";
import { expressionField } from "../parts/fields.js";
import {
  afterRound,
  bodyOf,
  FEED,
  firstRound,
  loopBody,
  loopResult,
  type LoopState,
  MOST_ROUNDS,
} from "../parts/loop.js";

export const whileNode = defineNode({
  type: "while",
  doc: "Runs a branch again and again while a condition holds, with `_loopIndex` in the metadata.",
  config: z.object({
    condition: z.string().describe("An expression, checked before each round."),
    do: loopBody,
    mode: z
      .int()
      .min(0)
      .max(2)
      .default(FEED)
      .describe("0 keeps the data; 1 collects the results; 2 feeds each result to the next round."),
  }),
  outputs: { Success: "The condition no longer holds.", Failure: "A round failed, or there were 10,000." },
  isSelfContained: true,
  create({ condition, do: target, mode }, environment) {
    const to = bodyOf(target, environment);
    const test = expressionField("condition", condition);
    const next = (message: Message, state: LoopState, visit: Visit): Outcome => {
      const current = message.with(state.carried).withMetadata({ _loopIndex: String(state.round) });
      if (state.isBroken || test(current, visit) !== true) return loopResult(message, state, mode);
      if (state.round >= MOST_ROUNDS) throw invalid(`The condition still holds after ${MOST_ROUNDS} rounds.`);
      return new Descent({ branches: [{ to, message: current }], state, stateBytes: state.bytes });
    };
    return {
      handle: (message, _batch, visit) => next(message, firstRound(message), visit),
      returned: ({ message, ends, state }, visit) =>
        ends.some(({ relation }) => relation === FAILURE)
          ? successUnlessFailed(message, ends)
          : next(message, afterRound(state as LoopState, ends, mode), visit),
    };
  },
});
