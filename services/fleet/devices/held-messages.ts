import { createHash } from "node:crypto";
import type { EntityRef } from "../../../core/entity.js";
import { GatewayError } from "../../../core/errors.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import type { Settings } from "../../../core/settings.js";
import type { HeldGroup, HeldSummary } from "../../../core/contracts/fleet.js";
import type { Database } from "../../../platform/postgres/database.js";
import { messageSource, type NewMessage } from "../../../platform/queue/batch.js";
import type { QueueWriter } from "../../../platform/queue/writer.js";
import type { StoredDelivery } from "../../../platform/queue/inbox.js";

/** The message may not go to its device yet, and is a dead letter until it may. Stored format. */
export interface Hold {
  error: string;
  /** A gateway's id, or the origin of a mapping or an integration. */
  sender: string;
  gatewayId?: string;
  /** Absent for a payload that its converter failed on. A replay converts that again. */
  deviceName?: string;
  deviceType?: string | undefined;
}

export const holdOf = ({ resume }: StoredDelivery): Hold | undefined =>
  (resume as { hold?: Hold } | undefined)?.hold;

const RECOUNT_MS = 10_000;
const MOST_SENDERS = 10_000;
const GROUPS_SHOWN = 5;
/** What a letter holds beside its data and its error. */
const LETTER_BYTES = 500;

/** Stands in for a device that may not exist, so that its messages have a partition and a clock of their own. */
function standIn(tenantId: string, name: string): EntityRef {
  const hex = createHash("sha256").update(tenantId).update(name).digest("hex");
  const id = hex.slice(0, 32).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  return { tenantId, entityType: "DEVICE", id };
}

/** Good readings that cannot go to their device yet. They take the queue, and the worker makes them dead letters. */
export class HeldMessages {
  private readonly usage = boundedCache<{ used: Promise<{ bytes: number }>; countedAt: number }>(
    MOST_SENDERS,
  );

  constructor(private readonly parts: { database: Database; writer: QueueWriter; settings: Settings }) {}

  /** Resolves once they have their place in the queue; `stored` resolves when it durably holds them. */
  async keep(tenantId: string, hold: Hold, messages: NewMessage[]): Promise<{ stored: Promise<void> }> {
    const { writer, settings } = this.parts;
    if (messages.length === 0) return { stored: Promise.resolve() };
    const used = await this.usedBy(tenantId, hold.sender);
    const bytes = messages.reduce((sum, { data }) => sum + LETTER_BYTES + hold.error.length + data.length, 0);
    if (used.bytes + bytes > settings.maxHeldBytes)
      throw new GatewayError("over_limit", {
        problem: `The message was not kept: this sender's dead letters have reached ${settings.maxHeldBytes} bytes.`,
        fix: "Replay or discard them, or raise TIDEGATE_MAX_HELD_BYTES.",
      });
    used.bytes += bytes;
    const { deviceName, sender } = hold;
    const source = messageSource(standIn(tenantId, deviceName ?? sender), deviceName ? { deviceName } : {});
    for (let room; (room = writer.congestion(source));) await room;
    const resume = { hold };
    return {
      stored: writer.enqueue(
        source,
        messages.map((message) => ({ ...message, resume })),
      ),
    };
  }

  /** What is kept from this device as a gateway, or for it from gateways. */
  async concerning(device: EntityRef & { name: string }): Promise<HeldSummary> {
    const rows = await this.parts.database.query<HeldGroup & Omit<HeldSummary, "groups">>(
      `SELECT gateway.id AS "gatewayId", gateway.name AS "gatewayName", device.id AS "deviceId",
         held_for AS "deviceName", messages,
         count(*) OVER () AS "totalGroups", (sum(messages) OVER ())::bigint AS "totalMessages"
       FROM (
         SELECT held_gateway_id, held_for, count(*) AS messages FROM dead_letter
         WHERE tenant_id = $1 AND held_gateway_id IS NOT NULL AND (held_from = $2 OR held_for = $3) GROUP BY 1, 2
       ) held JOIN device gateway ON gateway.id = held_gateway_id
         LEFT JOIN device ON device.tenant_id = $1 AND device.name = held_for
       ORDER BY held_for, gateway.name LIMIT $4`,
      [device.tenantId, device.id, device.name, GROUPS_SHOWN],
    );
    return {
      totalGroups: rows[0]?.totalGroups ?? 0,
      totalMessages: rows[0]?.totalMessages ?? 0,
      groups: rows.map(({ totalGroups: _groups, totalMessages: _messages, ...group }) => group),
    };
  }

  /** The devices that a gateway's messages are kept for: of `names`, or all. */
  devicesOf(
    gateway: EntityRef,
    names: string[] | undefined,
  ): Promise<{ name: string; type: string | null }[]> {
    return this.parts.database.query(
      `SELECT held_for AS name, max(delivery->'resume'->'hold'->>'deviceType') AS type FROM dead_letter
       WHERE tenant_id = $1 AND held_from = $2 AND ($3::text[] IS NULL OR held_for = ANY($3))
       GROUP BY 1 ORDER BY 1 LIMIT $4`,
      [gateway.tenantId, gateway.id, names, 10_000],
    );
  }

  /** All of a sender's messages wait for the same count, so that none overtakes another. */
  private usedBy(tenantId: string, sender: string): Promise<{ bytes: number }> {
    const last = this.usage.get(tenantId + sender);
    if (last && Date.now() - last.countedAt < RECOUNT_MS) return last.used;
    const used = Promise.resolve(last?.used).then((before = { bytes: 0 }) =>
      this.parts.database
        .query<{ bytes: number }>(
          "SELECT coalesce(sum(held_bytes), 0) AS bytes FROM dead_letter WHERE tenant_id = $1 AND held_from = $2",
          [tenantId, sender],
        )
        .then(
          ([counted]) => counted!,
          // While PostgreSQL is away, the queue may still take messages, and this process's own count serves.
          () => before,
        ),
    );
    this.usage.set(tenantId + sender, { used, countedAt: Date.now() });
    return used;
  }
}
