import { createHash, randomUUID } from "node:crypto";
import { GatewayError } from "../../../core/errors.js";
import { overlaps, allows, stemOf } from "../../../core/net/topics.js";
import { type Progress, type Queued, recordProgress, type Room } from "./exchanges.js";
import type { Holder, Holders } from "./holders.js";
import type { Lanes } from "./lanes.js";
import { closeSession, type Opening, openSession, type Resumed } from "./lifecycle.js";
import type { Qos } from "./message.js";
import { deliver } from "./queues.js";
import { retainedPage } from "./retained.js";
import type { Recipient, Turn } from "./turn.js";
import type { Upkeep } from "./upkeep.js";

export interface Subscription {
  filter: string;
  /** The group of a shared subscription, else empty. */
  share: string;
  qos: Qos;
  noLocal?: boolean | undefined;
  retainAsPublished?: boolean | undefined;
  identifier?: number | undefined;
}

export interface SessionName {
  tenantId: string;
  /** Client ids are scoped to this. */
  owner: { deviceId: string } | "anonymous" | "server";
  clientId: string;
}

export interface Core {
  lanes: Lanes;
  holders: Holders;
  upkeep: Upkeep;
}

const sessionLost = (): Error =>
  new GatewayError("conflict", {
    problem: "This connection no longer has its session.",
    fix: "Connect again.",
  });

/** One connection's hold on a stored session. Once another has taken the session, it changes nothing. */
export class BrokerSession {
  readonly id: string;
  private readonly self: Recipient & { connectionId: string };

  constructor(
    private readonly core: Core,
    { tenantId, owner, clientId }: SessionName,
    holder: Holder,
  ) {
    const deviceId = typeof owner === "string" ? null : owner.deviceId;
    const name = JSON.stringify([tenantId, deviceId ?? owner, clientId]);
    // With dashes, as PostgreSQL gives it back.
    this.id = createHash("sha256")
      .update(name)
      .digest("hex")
      .replace(/(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5");
    const { processId, local } = core.holders;
    this.self = {
      sessionId: this.id,
      tenantId,
      deviceId,
      processId,
      connectionId: randomUUID(),
      isKept: false,
    };
    local.set(this.self.connectionId, holder);
  }

  open(opening: Opening): Promise<Resumed | undefined> {
    return this.core.lanes.run(this.self.tenantId, (turn) => openSession(turn, this.self, opening));
  }

  /** `readable` replaces the patterns that the session was opened with. */
  subscribe(subscription: Subscription, readable: readonly string[]): Promise<void> {
    const { filter, share, qos, noLocal = false, retainAsPublished = false, identifier } = subscription;
    return this.run(async ({ sql }) => {
      await sql.query(
        `WITH allowed AS (UPDATE broker_session SET readable = $10 WHERE id = $1 AND readable <> $10)
         INSERT INTO broker_subscription
           (session_id, tenant_id, share, filter, stem, qos, no_local, retain_as_published, identifier)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (session_id, share, filter)
         DO UPDATE SET qos = $6, no_local = $7, retain_as_published = $8, identifier = $9`,
        [
          this.id,
          this.self.tenantId,
          share,
          filter,
          stemOf(filter),
          qos,
          noLocal,
          retainAsPublished,
          identifier,
          readable,
        ],
      );
    });
  }

  unsubscribe({ share, filter }: Pick<Subscription, "share" | "filter">): Promise<void> {
    return this.change(
      "DELETE FROM broker_subscription WHERE session_id = $1 AND share = $2 AND filter = $3",
      share,
      filter,
    );
  }

  /** Delivers a page of the retained messages that match. Gives the `after` of the next page, if there is one. */
  sendRetained({ filter, qos, identifier }: Subscription, after = ""): Promise<string | undefined> {
    return this.run(async (turn, { isKept, readable }) => {
      const wants = (topic: string): boolean => overlaps(filter, topic) && allows(readable, topic);
      const { messages, next } = await retainedPage(turn, this.self.tenantId, { filter, after, wants });
      const [to, subscriptionIds] = [{ ...this.self, isKept }, identifier ? [identifier] : []];
      await deliver(
        turn,
        messages.map((message) => ({
          to,
          message,
          terms: { qos: Math.min(qos, message.qos) as Qos, retain: true, subscriptionIds },
        })),
      );
      return next;
    });
  }

  /** Records the client's answers, and takes the next messages of the stored queue. */
  async exchange(progress: Progress, room: Room): Promise<Queued[]> {
    const { tenantId, sessionId, connectionId } = this.self;
    const taken = await this.core.lanes.exchange(tenantId, { sessionId, connectionId, progress, room });
    if (!taken) throw sessionLost();
    return taken;
  }

  release(messageId: number): Promise<void> {
    return this.change(
      "UPDATE broker_session SET unreleased = array_remove(unreleased, $2) WHERE id = $1",
      messageId,
    );
  }

  keepDeviceFilters(filters: Resumed["deviceFilters"]): Promise<void> {
    return this.change(
      "UPDATE broker_session SET device_filters = $2 WHERE id = $1",
      JSON.stringify(filters),
    );
  }

  async close(ending: {
    expiryMs: number;
    hasWill: boolean;
    progress?: Progress | undefined;
  }): Promise<void> {
    const { holders, upkeep, lanes } = this.core;
    holders.local.delete(this.self.connectionId);
    await upkeep.insist(() =>
      lanes.run(this.self.tenantId, async (turn) => {
        const { progress } = ending;
        if (progress && (await this.held(turn)))
          await recordProgress(turn, [{ sessionId: this.id, progress }]);
        await closeSession(turn, this.self, ending);
      }),
    );
  }

  private change(statement: string, ...values: unknown[]): Promise<void> {
    return this.run(async ({ sql }) => {
      await sql.query(statement, [this.id, ...values]);
    });
  }

  private async run<T>(step: (turn: Turn, held: Held) => Promise<T>): Promise<T> {
    const outcome = await this.core.lanes.run(this.self.tenantId, async (turn) => {
      const held = await this.held(turn);
      return held && { result: await step(turn, held) };
    });
    if (!outcome) throw sessionLost();
    return outcome.result;
  }

  private async held({ sql }: Turn): Promise<Held | undefined> {
    const [held] = await sql.query<Held>(
      `SELECT is_kept AS "isKept", readable FROM broker_session WHERE id = $1 AND connection_id = $2`,
      [this.id, this.self.connectionId],
    );
    return held;
  }
}

interface Held {
  isKept: boolean;
  readable: string[];
}
