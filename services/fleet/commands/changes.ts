import type { Bus } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { addToInbox, type StoredDelivery } from "../../../platform/queue/inbox.js";
import { QUEUE_APPENDED } from "../../../platform/queue/queue.js";
import { isRaisedByNode, raiseEvents } from "../../entities/events.js";
import { parseResponse, type StoredCommand, COMMAND_COLUMNS, commandJson } from "./command.js";
import { COMMAND_ENDED, COMMANDS_PENDING } from "./topics.js";

/** Set on a message that comes back to its chain: the command's last status. */
export const RPC_OUTCOME = "rpcStatus";

export type ChangedCommand = StoredCommand & { continuation: StoredDelivery | null };

/** Ends a statement that changes rows of `rpc`. */
export const RETURNING_CHANGED = `RETURNING ${COMMAND_COLUMNS}, continuation`;

/** Tells the rule chain of new statuses, in the transaction that set them. */
export async function recordChanges(transaction: Sql, changed: ChangedCommand[]): Promise<void> {
  await raiseEvents(
    transaction,
    changed
      // A command that answers another node's event raises none itself, or two could breed without end.
      .filter(
        ({ isPersistent, continuation }) => isPersistent && !isRaisedByNode(continuation?.message.id ?? ""),
      )
      .map((rpc) => ({
        originator: { tenantId: rpc.tenantId, entityType: "DEVICE", id: rpc.deviceId },
        type: `RPC_${rpc.status}`,
        isNode: rpc.continuation !== null,
        data: commandJson(rpc),
        metadata: { deviceName: rpc.deviceName, deviceType: rpc.deviceType },
      })),
  );
  await addToInbox(
    transaction,
    changed.flatMap(({ continuation, isOpen, status, response }) => {
      if (!continuation || isOpen) return [];
      const { message } = continuation;
      const dataType = response && parseResponse(response) === undefined ? "TEXT" : "JSON";
      const metadata = { ...message.metadata, [RPC_OUTCOME]: status };
      return {
        ...continuation,
        message: { ...message, metadata, dataType, data: response || "{}" },
      } as const;
    }),
  );
}

/** After the commit: wakes whoever can act on them. */
export function announceChanges(bus: Bus, changed: ChangedCommand[]): void {
  for (const { id, isOpen } of changed) if (!isOpen) bus.publish(COMMAND_ENDED, { id });
  for (const deviceId of new Set(
    changed.filter(({ status }) => status === "QUEUED").map((rpc) => rpc.deviceId),
  )) {
    bus.publish(COMMANDS_PENDING, { deviceId });
  }
  if (changed.some(({ isPersistent, continuation }) => isPersistent || continuation))
    bus.publish(QUEUE_APPENDED, null);
}
