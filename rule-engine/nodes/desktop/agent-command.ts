import { z } from "zod";
import type { EntityRef } from "../../../core/entity.js";
import { invalid, notFound, quoted } from "../../../core/errors.js";
import { isJsonObject } from "../../../core/json/value.js";
import type { Message } from "../../../core/message.js";
import { parsedData } from "../../../core/templates/environment.js";
import { storableText } from "../../../core/text/encoding.js";
import { type Command, commandOf, errorIn } from "../../../services/monitoring/agents/downlinks.js";
import { RPC_OUTCOME } from "../../../services/fleet/commands/changes.js";
import type { Batch } from "../../batch.js";
import type { PendingPost } from "../../effects/channels.js";
import { sendAndWait } from "../../effects/commands.js";
import {
  FAILURE,
  type NodeBehaviour,
  type NodeEnvironment,
  type Outcome,
  SUCCESS,
  type Visit,
} from "../../node.js";
import { entityNamed } from "../../reads/entities.js";
import { reading } from "../../reads/reading.js";
import { textField } from "../parts/fields.js";

export const expiresInSeconds = z
  .number()
  .min(1)
  .max(31_536_000)
  .optional()
  .describe("How long the command waits for the agent. Default: an hour, or a week for a message.");

export const COMMAND_FAILURE = "The agent refused or failed, or the command expired.";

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
  { tenantId, chainId, nodeId }: NodeEnvironment,
  commandFor: (
    message: Message,
    visit: Visit,
    batch: Batch,
    device: EntityRef,
  ) => Command & { post?: PendingPost },
): NodeBehaviour {
  const pattern = config.device;
  const render = pattern ? textField("device", pattern) : undefined;
  const sentBy = { type: "chain", id: chainId, name: `${chainId}/${nodeId}` } as const;
  const expiresInMs = config.expiresInSeconds && config.expiresInSeconds * 1000;
  const deviceOf = (message: Message, batch: Batch, visit: Visit): EntityRef => {
    if (!pattern || !render) return message.originator;
    const nameIn = (one: Message): string => storableText(render(one, visit));
    const [name, names] = [nameIn(message), (): Iterable<string> => batch.peers.rendered(tenantId, nameIn)];
    const device = entityNamed(batch, tenantId, "DEVICE", name, { pattern, names });
    if (!device) throw notFound(`The device ${quoted(name)}`);
    return device;
  };
  return {
    handle: reading((message, batch, visit) => {
      if (isEchoOf(sentBy.name, message)) return [];
      const device = deviceOf(message, batch, visit);
      if (device.entityType !== "DEVICE") throw invalid("The originator is not a device.", "Set `device`.");
      const { post, ...command } = commandFor(message, visit, batch, device);
      return sendAndWait(device, () =>
        commandOf(command, { sentBy, expiresInMs }, post && { channel: post.channel, message: post.stored! }),
      );
    }),
    awake: conclude,
  };
}
