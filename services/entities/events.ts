import { randomUUID } from "node:crypto";
import type { EntityRef } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Metadata } from "../../core/message.js";
import type { Sql } from "../../platform/postgres/database.js";
import { addToInbox } from "../../platform/queue/inbox.js";

export interface RuleEvent {
  originator: EntityRef;
  /** A message type, such as ENTITY_CREATED. */
  type: string;
  data: unknown;
  metadata?: Metadata;
}

/** Sends events to the rule chain if, and only if, `transaction` commits. */
export function raiseEvents(transaction: Sql, events: RuleEvent[]): Promise<void> {
  return addToInbox(
    transaction,
    events.map(({ originator: { tenantId, entityType, id }, type, data, metadata = {} }) => ({
      message: {
        id: randomUUID(),
        ts: Date.now(),
        type,
        originator: { tenantId, entityType, id },
        metadata,
        dataType: "JSON",
        data: stringifyJson(data),
      },
    })),
  );
}
