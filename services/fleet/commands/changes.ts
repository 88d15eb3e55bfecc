import type { Sql } from "../../../platform/postgres/database.js";
import { addToInbox, type StoredDelivery } from "../../../platform/queue/inbox.js";
import { isRaisedByNode, raiseEvents, type RuleEvent } from "../../entities/events.js";
import { parseResponse, type StoredCommand, COMMAND_COLUMNS, commandJson } from "./command.js";
import { COMMAND_ENDED, COMMANDS_PENDING } from "./topics.js";

/** Set on a message that comes back to its chain: the command's last status. */
export const RPC_OUTCOME = "rpcStatus";

export type ChangedCommand = StoredCommand & { continuation: StoredDelivery | null };

/** Ends a statement that changes rows of `rpc`. */
export const RETURNING_CHANGED = `RETURNING ${COMMAND_COLUMNS}, continuation`;

export const commandEvents = (changed: ChangedCommand[]): RuleEvent[] =>
  changed
    // A command that answers another node's event raises none itself, or two could breed without end.
    .filter(
      ({ isPersistent, continuation }) => isPersistent && !isRaisedByNode(continuation?.message.id ?? ""),
    )
    .map((command) => ({
      originator: { tenantId: command.tenantId, entityType: "DEVICE", id: command.deviceId },
      type: `RPC_${command.status}`,
      isNode: command.continuation !== null,
      data: commandJson(command),
      metadata: { deviceName: command.deviceName, deviceType: command.deviceType },
    }));

/** Tells the rule chain, and whoever waits, of new statuses, in the transaction that set them. */
export async function recordChanges(transaction: Sql, changed: ChangedCommand[]): Promise<void> {
  wakeWaiters(transaction, changed);
  await raiseEvents(transaction, commandEvents(changed));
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

/** Wakes the senders of commands that have ended, and the devices of those that wait. */
export function wakeWaiters(sql: Sql, changed: StoredCommand[]): void {
  for (const { id, isOpen } of changed) if (!isOpen) sql.publish(COMMAND_ENDED, { id });
  for (const deviceId of new Set(
    changed.filter(({ status }) => status === "QUEUED").map((command) => command.deviceId),
  )) {
    sql.publish(COMMANDS_PENDING, { deviceId });
  }
}
