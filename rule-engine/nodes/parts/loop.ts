import { z } from "zod";
import type { BranchEnd } from "../../../core/contracts/rules.js";
import { parseJson } from "../../../core/json/parse.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { asMessage, type Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { type Link, type NodeEnvironment, type Output, succeed } from "../../node.js";
import { linked } from "./branches.js";

export const KEEP = 0;
export const COLLECT = 1;
export const FEED = 2;
export const AT_ONCE = 3;

export const MOST_ROUNDS = 10_000;
/** The metadata key by which a break node stops its loop. */
export const BREAK = "_break";

export const loopBody = z
  .string()
  .min(1)
  .describe("Where each round starts: a node's id, or `chain:` and a chain's id.");

export const bodyOf = (target: string, environment: NodeEnvironment): Link =>
  linked(
    "do",
    target.startsWith("chain:") ? { chainId: target.slice("chain:".length) } : { nodeId: target },
    environment,
  );

/** Plain JSON, since a round may wait. Values are kept as JSON text, so that numbers stay exact. */
export interface LoopState {
  round: number;
  carried: Pick<Message, "data" | "dataType" | "metadata">;
  collected: string[];
  isBroken: boolean;
  /** Of `collected`, and of the elements that a loop goes through. */
  bytes?: number;
}

export const firstRound = ({ data, dataType, metadata }: Message): LoopState => ({
  round: 0,
  carried: { data, dataType, metadata },
  collected: [],
  isBroken: false,
});

export function afterRound<State extends LoopState>(state: State, ends: BranchEnd[], mode: number): State {
  const last = ends.at(-1)?.message ?? state.carried;
  const { [BREAK]: _flag, ...metadata } = last.metadata;
  const results =
    mode === COLLECT ? ends.map((end) => stringifyJson(parsedData(asMessage(end.message)))) : [];
  state.collected.push(...results);
  const { data, dataType } = mode === FEED ? last : state.carried;
  return {
    ...state,
    round: state.round + 1,
    bytes: results.reduce((sum, json) => sum + json.length, state.bytes ?? 0),
    carried: mode === KEEP ? state.carried : { data, dataType, metadata },
    isBroken: ends.some((end) => BREAK in end.message.metadata),
  };
}

export function loopResult(message: Message, { carried, collected }: LoopState, mode: number): Output {
  const metadata = Object.fromEntries(
    Object.entries(carried.metadata).filter(([key]) => !key.startsWith("_loop")),
  );
  // An outer loop's counters come back.
  const outer = Object.fromEntries(
    Object.entries(message.metadata).filter(([key]) => key.startsWith("_loop")),
  );
  const result = message.with({ ...carried, metadata: { ...metadata, ...outer } });
  return succeed(mode === COLLECT ? result.withJson(collected.map((json) => parseJson(json))) : result);
}
