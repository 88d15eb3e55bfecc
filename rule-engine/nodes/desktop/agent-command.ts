import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { invalid, messageOf, notFound, quoted } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { isDatabaseFailure } from "../../../platform/postgres/errors.js";
import { addToInbox } from "../../../platform/queue/inbox.js";
import { type Command, type Dispatch, errorIn } from "../../../services/monitoring/agents/downlinks.js";
import { answered, type Continuation, failure } from "../../../services/rules/chains/resume.js";
import { RPC_OUTCOME } from "../../../services/fleet/commands/changes.js";
import type { Batch, WriteBuffer } from "../../batch.js";
import { Wait } from "../../detours.js";
import {
  FAILURE,
  type NodeBehaviour,
  type NodeEnvironment,
  type Outcome,
  SUCCESS,
  type Visit,
} from "../../node.js";
import { textField } from "../parts/fields.js";

export const expiresInSeconds = z
  .number()
  .min(1)
  .max(31_536_000)
  .optional()
  .describe("How long the command waits for the agent. Default: an hour, or a week for a message.");

export const COMMAND_FAILURE = "The agent refused or failed, or the command expired.";

interface Parked {
  device: EntityRef;
  command: Command;
  dispatch: Dispatch & { continuation: Continuation };
}

function parkedCommands(batch: Batch): WriteBuffer & { add(parked: Parked): void } {
  const { downlinks } = batch.services;
  const waiting: Parked[] = [];
  return {
    add: (parked) => waiting.push(parked),
    async flush(transaction) {
      for (const { device, command, dispatch } of waiting.splice(0)) {
        try {
          await downlinks.add(transaction, device, command, dispatch);
        } catch (error) {
          if (isDatabaseFailure(error)) throw error;
          await addToInbox(transaction, [answered(dispatch.continuation, failure(messageOf(error)))]);
        }
      }
    },
  };
}

/** A command's RPC_* events enter the root chain. One that came back to its node would breed without end. */
function isEchoOf(nodeKey: string, message: Message): boolean {
  const data = message.type.startsWith("RPC_") ? parsedData(message) : undefined;
  return isJsonObject(data) && isJsonObject(data.sentBy) && data.sentBy.name === nodeKey;
}

function conclude(message: Message): Outcome {
  const status = message.metadata[RPC_OUTCOME];
  const errorMsg =
    errorIn(parsedData(message)) ?? (status === "SUCCESSFUL" ? undefined : `The command ended as ${status}.`);
  return errorMsg ? { relation: FAILURE, message: message.withMetadata({ errorMsg }) } : SUCCESS;
}

/** Sends a command to an agent and holds the message until it ends. The agent's reply becomes the data. */
export function agentCommand(
  config: { device?: string | undefined; expiresInSeconds?: number | undefined },
  { services, tenantId, chainId, nodeId }: NodeEnvironment,
  commandFor: (message: Message, visit: Visit) => Command,
): NodeBehaviour {
  const deviceName = config.device ? textField("device", config.device) : undefined;
  const sentBy = { type: "chain", id: chainId, name: `${chainId}/${nodeId}` } as const;
  const expiresInMs = config.expiresInSeconds && config.expiresInSeconds * 1000;
  return {
    async handle(message, batch, visit) {
      if (isEchoOf(sentBy.name, message)) return [];
      const name = deviceName?.(message, visit);
      const device =
        name === undefined
          ? message.originator
          : await services.devices.findByName(tenantId, name, batch.transaction);
      if (!device) throw notFound(`The device ${quoted(name ?? "")}`);
      if (device.entityType !== "DEVICE") throw invalid("The originator is not a device.", "Set `device`.");
      const command = commandFor(message, visit);
      return new Wait((continuation) =>
        batch.use(parkedCommands).add({ device, command, dispatch: { sentBy, expiresInMs, continuation } }),
      );
    },
    awake: conclude,
  };
}
