import type { Message } from "../../../core/message.js";
import { QUEUE_APPENDED } from "../../../platform/queue/queue.js";
import { type Cause, isRaisedByNode } from "../../../services/entities/events.js";
import type { Batch, WriteBuffer } from "../../batch.js";

function wakeForEvents(batch: Batch): WriteBuffer {
  batch.afterCommit(() => batch.services.bus.publish(QUEUE_APPENDED, null));
  return { flush: () => Promise.resolve() };
}

/** A node's change raises events, unless it answers such an event itself: that could go on for ever. */
export function causeOf(message: Message, batch: Batch): Cause {
  batch.use(wakeForEvents);
  return { isNode: true, isQuiet: isRaisedByNode(message.id) };
}
