import { z } from "zod";
import { invalid, quoted } from "../../../core/errors.js";
import { parseJson } from "../../../core/json/parse.js";
import { getKey, type JsonValue, numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { RPC_OUTCOME } from "../../../services/fleet/commands/changes.js";
import type { NewCommand } from "../../../services/fleet/commands/commands.js";
import { sendAndWait } from "../../effects/commands.js";
import { defineNode, FAILURE, SUCCESS } from "../../node.js";
import { reading } from "../../reads/reading.js";
import { requiredObject } from "../parts/keys.js";

/** ThingsBoard hands the text on as it is, so JSON in a string arrives as JSON. */
function unwrapped<Value>(value: Value): Value | JsonValue {
  try {
    return typeof value === "string" ? parseJson(value) : value;
  } catch {
    return value;
  }
}

function numberIn({ metadata }: Message, key: string): number | undefined {
  const text = metadata[key];
  const value = numberOf(text);
  if (text && value === undefined) throw invalid(`metadata.${key} is ${quoted(text)}, not a number.`);
  return value;
}

function commandIn(message: Message, timeoutMs: number, isImported: boolean): Omit<NewCommand, "sentBy"> {
  const { originator, metadata } = message;
  if (originator.entityType !== "DEVICE") throw invalid("The originator is not a device.");
  const data = requiredObject(message);
  const { method, params } = data;
  if (typeof method !== "string" || !method || params === undefined)
    throw invalid('The data needs a "method" and "params".');
  const retries = numberIn(message, "retries");
  const additionalInfo = getKey(data, "additionalInfo");
  return {
    method,
    params: isImported ? unwrapped(params) : params,
    additionalInfo: isImported ? unwrapped(additionalInfo) : additionalInfo,
    isOneway: metadata.oneway?.toLowerCase() === "true",
    isPersistent: metadata.persistent?.toLowerCase() === "true",
    expirationTime: numberIn(message, "expirationTime") ?? Date.now() + timeoutMs,
    retries: retries && Math.max(0, Math.floor(retries)),
  };
}

export const rpcRequest = defineNode({
  type: "rpcRequest",
  doc: "Sends the data's `method` and `params` to the originator as a command. The metadata may set `oneway`, `persistent`, `expirationTime` and `retries`. The message is stored while it waits, and holds up no other.",
  config: z.object({
    timeoutInSeconds: z
      .number()
      .positive()
      .max(31_536_000)
      .default(60)
      .describe("Without an `expirationTime`."),
  }),
  outputs: {
    Success: "The data is the device's answer, or `{}` for a one-way command.",
    Failure: "The data is not a command, or the command expired or failed.",
  },
  create: ({ timeoutInSeconds }, { chainId, nodeId, isImported }) => ({
    handle: reading((message) => {
      const sentBy = { type: "chain", id: chainId, name: `${chainId}/${nodeId}` } as const;
      const command = { ...commandIn(message, timeoutInSeconds * 1000, isImported), sentBy };
      return sendAndWait(message.originator, () => command);
    }),
    awake(message) {
      const status = message.metadata[RPC_OUTCOME];
      if (status === "SUCCESSFUL" || status === "DELIVERED" || status === "SENT") return SUCCESS;
      const errorMsg = `The command ended as ${status}.`;
      if (!isImported) throw invalid(errorMsg);
      const error = status === "EXPIRED" || status === "TIMEOUT" ? "TIMEOUT" : "INTERNAL";
      return { relation: FAILURE, message: message.withJson({ error }).withMetadata({ errorMsg }) };
    },
  }),
});
