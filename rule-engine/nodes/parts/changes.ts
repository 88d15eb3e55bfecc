import type { Message } from "../../../core/message.js";
import { type Cause, isRaisedByNode } from "../../../services/entities/events.js";

/** A node's change raises events, unless it answers such an event itself: that could go on for ever. */
export function causeOf(message: Message): Cause {
  return { isNode: true, isQuiet: isRaisedByNode(message.id) };
}
