import type { Settings } from "../../../core/settings.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { Notice } from "./holders.js";
import type { PlainMessage } from "./message.js";

export interface Publication {
  tenantId: string;
  message: PlainMessage;
  /** The publisher's session. */
  sessionId?: string;
  /** The id of a kept session's QoS 2 publish, which is stored with the message's copies. */
  unreleasedId?: number | undefined;
}

/** A session, as messages for it need to know it. */
export interface Recipient {
  sessionId: string;
  tenantId: string;
  deviceId: string | null;
  processId: string;
  connectionId: string | null;
  isKept: boolean;
}

/** One transaction of a tenant's lane, and what is to be told once it has committed. */
export class Turn {
  readonly now = Date.now();
  readonly notices: Notice[] = [];
  readonly refusals = new Map<Publication, Error>();
  /** One entry for each message that did not fit a queue. */
  readonly overflows: Recipient[] = [];
  readonly wills: Publication[] = [];
  /** How many copies of messages it has made. */
  copies = 0;

  constructor(
    readonly sql: Sql,
    readonly settings: Settings,
    readonly tenantId: string,
  ) {}

  notify(
    { processId, connectionId }: Pick<Recipient, "processId" | "connectionId">,
    news: Notice["news"],
  ): void {
    if (connectionId) this.notices.push({ to: { processId, connectionId }, news });
  }
}
