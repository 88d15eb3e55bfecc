import type { Message } from "../../../core/message.js";
import { assignToCustomer } from "../../../services/fleet/assignment.js";
import type { Batch } from "../../batch.js";
import { SUCCESS } from "../../node.js";
import { causeOf } from "./changes.js";

/** With null, the originator goes back to the tenant. */
export async function assignOriginator(
  message: Message,
  batch: Batch,
  customerId: string | null,
): Promise<string> {
  const { originator } = message;
  await assignToCustomer(batch.transaction, originator, customerId, causeOf(message));
  return SUCCESS;
}
