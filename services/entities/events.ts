import { randomUUID } from "node:crypto";
import { type EntityRef, NULL_UUID } from "../../core/entity.js";
import { stringifyJson } from "../../core/json/stringify.js";
import type { Metadata } from "../../core/message.js";
import { defineTopic } from "../../platform/bus.js";
import type { Database, Sql } from "../../platform/postgres/database.js";
import { addToInbox } from "../../platform/queue/inbox.js";

/**
 * Someone in the tenant may have lost access: `userId` their tokens, keys or account, or a customer the
 * entity `entityId`. With neither, anyone to anything. Whoever holds a connection open checks it again.
 */
export const ACCESS_CHANGED = defineTopic<{ tenantId: string; userId?: string; entityId?: string }>(
  "access.changed",
);

/** What is behind a change: a user, a rule chain, or whatever `by` names. */
export type Cause = CauseDetails & ({ user: object } | { isNode: true } | { by: string });

export const BY_SERVER: Cause = { by: "server" };
export const BY_DEVICE: Cause = { by: "device" };

interface CauseDetails {
  by?: "device" | "import" | "server";
  /** Named in the event's metadata. */
  user?: { id: string; email: string };
  /** A rule node made it, which `isRaisedByNode` can tell from the event. */
  isNode?: boolean;
  /** Raises no event: for a rule node whose own event could come back to it without end. */
  isQuiet?: boolean;
}

/** The part of `services` that a change needs. */
export interface Stores {
  database: Database;
}

export interface RuleEvent {
  originator: EntityRef;
  /** A message type, such as ENTITY_CREATED. */
  type: string;
  data: unknown;
  metadata?: Metadata;
  isNode?: boolean | undefined;
}

/** The mark is the UUID's version, since a script can replace all of a message but its id. Stored format. */
export const isRaisedByNode = (messageId: string): boolean => messageId[14] === "8";

const eventId = (isNode: boolean): string =>
  isNode ? randomUUID().replace(/(?<=^.{14})4/, "8") : randomUUID();

/** Sends events to the rule chain if, and only if, `transaction` commits. */
export function raiseEvents(transaction: Sql, events: RuleEvent[]): Promise<void> {
  return addToInbox(
    transaction,
    events.map(({ originator: { tenantId, entityType, id }, type, data, metadata = {}, isNode = false }) => ({
      message: {
        id: eventId(isNode),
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

/** For `Change.report` and rule modules. System administrators have no rule chain. */
export async function reportChange(
  transaction: Sql,
  { user, isNode, isQuiet }: Cause,
  events: RuleEvent[],
): Promise<void> {
  if (isQuiet) return;
  const byUser = user && { userId: user.id, userName: user.email };
  await raiseEvents(
    transaction,
    events
      .filter(({ originator }) => originator.tenantId !== NULL_UUID)
      .map((event) => ({ ...event, isNode, metadata: { ...byUser, ...event.metadata } })),
  );
}
