import type { Message } from "../../../core/message.js";
import type { Batch } from "../../batch.js";

/**
 * Call it when data is stored for the message's originator. An endpoint does not know whose data it takes,
 * so only this shows that the device is alive. What other messages store, such as an inactivity event, does not.
 */
export function noteActivity({ isFromEndpoint, originator, ts }: Message, batch: Batch): void {
  if (isFromEndpoint && originator.entityType === "DEVICE")
    batch.afterCommit(() => batch.services.presence.touch(originator.id, ts));
}
