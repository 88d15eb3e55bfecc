import { z } from "zod";
import type { BranchEnd } from "../../../core/contracts/rules.js";
import { isJsonObject } from "../../../core/json/value.js";
import { asMessage, type Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { Descent } from "../../detours.js";
import {
  FAILURE,
  type Link,
  type NodeEnvironment,
  type NodeHandler,
  type Output,
  SUCCESS,
} from "../../node.js";
import { inField, timeoutSeconds } from "./fields.js";

export const mergeToMap = z
  .boolean()
  .default(false)
  .describe("Merge the branches' objects into one, instead of listing their messages.");

export const groupFields = {
  nodeIds: z
    .array(z.string())
    .min(1)
    .describe("The nodes to run, as a list or with commas. Their edges are not followed."),
  timeout: timeoutSeconds,
};

export function runGroup(
  { nodeIds, timeout }: z.output<z.ZodObject<typeof groupFields>>,
  environment: NodeEnvironment,
): NodeHandler {
  for (const nodeId of nodeIds) linked("nodeIds", { nodeId }, environment);
  return (message) =>
    new Descent({
      branches: nodeIds.map((nodeId) => ({ to: { nodeId }, message })),
      isAlone: true,
      timeoutMs: timeout * 1000,
    });
}

export function linked(field: string, target: Link, environment: NodeEnvironment): Link {
  inField(field, () => environment.link(target));
  return target;
}

/** RuleGo's merged result: the data lists each branch's message, and their metadata is folded in. */
export function merged(message: Message, ends: BranchEnd[], asMap = false): Message {
  const metadata = Object.fromEntries(
    [{ message }, ...ends].flatMap((end) => Object.entries(end.message.metadata)),
  );
  const entriesOf = (end: BranchEnd): [string, unknown][] => {
    const data = parsedData(asMessage(end.message));
    return isJsonObject(data) ? Object.entries(data) : [[end.nodeId, data]];
  };
  const listed = ({
    message: { id, ts, type, dataType, data, metadata },
    error = "",
    nodeId,
  }: BranchEnd): object => ({
    msg: { id, ts, type, dataType, data, metadata },
    err: error,
    nodeId,
  });
  return message
    .with({ metadata })
    .withJson(asMap ? Object.fromEntries(ends.flatMap(entriesOf)) : ends.map(listed));
}

/** Failure if any branch failed, with the first one's error. */
export function successUnlessFailed(message: Message, ends: BranchEnd[]): Output {
  const errorMsg = ends.find(({ error }) => error !== undefined)?.error;
  return errorMsg === undefined
    ? { relation: SUCCESS, message }
    : { relation: FAILURE, message: message.withMetadata({ errorMsg }) };
}

export const forwarded = (ends: BranchEnd[]): Output[] =>
  ends.map(({ relation, message }) => ({ relation, message: asMessage(message) }));
