import { z } from "zod";
import { GatewayError, invalid } from "../../../core/errors.js";
import { getKey, numberOf } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { addToInbox } from "../../../platform/queue/inbox.js";
import { QUEUE_APPENDED } from "../../../platform/queue/queue.js";
import { answered, type Continuation, failure } from "../../../services/chains/resume.js";
import { RPC_OUTCOME } from "../../../services/downlink/changes.js";
import type { NewRpc } from "../../../services/downlink/commands.js";
import type { Batch, WriteBuffer } from "../../batch.js";
import { Wait } from "../../detours.js";
import { defineNode, SUCCESS } from "../../node.js";
import { requiredObject } from "../parts/keys.js";

/** A continuation exists only when its run ends, so commands are added when the batch is flushed. */
class PendingCommands implements WriteBuffer {
  readonly commands: (NewRpc & { continuation: Continuation })[] = [];

  constructor(private readonly batch: Batch) {}

  async flush(): Promise<void> {
    const { transaction, services } = this.batch;
    const refused: Continuation[] = [];
    for (const command of this.commands.splice(0)) {
      const { continuation } = command;
      await services.commands.add(transaction, continuation.message.originator, command).then(
        (rpc) => this.batch.afterCommit(() => services.commands.announce(rpc)),
        (error: unknown) => {
          if (!(error instanceof GatewayError)) throw error;
          refused.push(answered(continuation, failure(error.message)));
        },
      );
    }
    if (refused.length === 0) return;
    await addToInbox(transaction, refused);
    this.batch.afterCommit(() => services.bus.publish(QUEUE_APPENDED, null));
  }
}

const pendingCommands = (batch: Batch): PendingCommands => new PendingCommands(batch);

function commandIn(message: Message, timeoutMs: number): Omit<NewRpc, "sentBy"> {
  const { originator, metadata } = message;
  if (originator.entityType !== "DEVICE") throw invalid("The originator is not a device.");
  const data = requiredObject(message);
  const { method, params } = data;
  if (typeof method !== "string" || !method || params === undefined)
    throw invalid('The data needs a "method" and "params".');
  const retries = numberOf(metadata.retries);
  return {
    method,
    params,
    additionalInfo: getKey(data, "additionalInfo"),
    isOneway: metadata.oneway === "true",
    isPersistent: metadata.persistent === "true",
    expirationTime: numberOf(metadata.expirationTime) ?? Date.now() + timeoutMs,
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
  create: ({ timeoutInSeconds }, { chainId, nodeId }) => ({
    handle(message, batch) {
      const sentBy = { type: "chain", id: chainId, name: `${chainId}/${nodeId}` } as const;
      const command = { ...commandIn(message, timeoutInSeconds * 1000), sentBy };
      return new Wait((continuation) =>
        batch.use(pendingCommands).commands.push({ ...command, continuation }),
      );
    },
    awake({ metadata }) {
      const status = metadata[RPC_OUTCOME];
      if (status === "SUCCESSFUL" || status === "DELIVERED" || status === "SENT") return SUCCESS;
      throw invalid(`The command ended as ${status}.`);
    },
  }),
});
