import type { Message } from "../../core/message.js";
import type { Batch } from "../batch.js";
import type { NodeHandler, Outcome, Visit } from "../node.js";

/** Makes the handler of a node that reads through its batch. `handle` reads first and writes last: it can run again. */
export const reading =
  (handle: (message: Message, batch: Batch, visit: Visit) => Outcome): NodeHandler =>
  (message, batch, visit) =>
    batch.read(() => handle(message, batch, visit));
