import { LRUCache } from "lru-cache";
import type { Integration } from "../../../core/contracts/integration.js";
import { invalid, quoted } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { defineTopic } from "../../../platform/bus.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { Sandbox } from "../../../platform/sandbox/sandbox.js";
import type { Diagnostics } from "../../data/diagnostics/diagnostics.js";
import type { Inlets, StoredInlet } from "../runtime/inlets.js";
import type { Platform } from "../../../platform/platform.js";
import { parseIntegration } from "./definition.js";
import { compileEncoder, type Encode } from "./downlink-converter.js";

/** A device, as one integration reaches it. */
export interface Recipient {
  inletId: string;
  deviceId: string;
}

type Encoder = NonNullable<Integration["downlink"]> & { encode: Encode };

interface Dropped {
  id: string;
  tenantId: string;
  payload: Buffer;
}

export const DOWNLINK_WAITING = defineTopic<Recipient>("integrations.downlink");

const MOST_ENCODERS = 100;
const SWEPT_AT_ONCE = 1000;
const DROPPED = `RETURNING device_id AS id, tenant_id AS "tenantId", payload`;

/** Downlinks wait in the database, so any process may hold the device's connection. */
export class IntegrationDownlinks {
  private readonly encoders = new LRUCache<string, Encoder>({ max: MOST_ENCODERS });

  constructor(
    private readonly parts: Pick<Platform, "database" | "bus"> & {
      inlets: Inlets;
      converterSandbox: Sandbox;
      diagnostics: Diagnostics;
    },
  ) {}

  /** Converts a message for its originator. The result is for rule modules, and has nothing left to do. */
  async add(transaction: Sql, name: string, message: Message): Promise<() => void> {
    const { tenantId, id: deviceId, entityType } = message.originator;
    if (entityType !== "DEVICE") throw invalid("The originator is not a device.");
    const inlet = await this.parts.inlets.get({ tenantId, kind: "integration", name }, transaction);
    const { encode, cacheSize, cacheTtlMinutes } = await this.encoderOf(inlet);
    const payloads = encode(message);
    const added = await transaction.query(
      `INSERT INTO integration_downlink (inlet_id, device_id, tenant_id, payload, expires_at)
       SELECT $1, id, tenant_id, payload, now_ms() + $4
       FROM device, unnest($3::bytea[]) WITH ORDINALITY added (payload, place) WHERE id = $2 ORDER BY place
       RETURNING position`,
      [inlet.id, deviceId, payloads, Math.ceil(cacheTtlMinutes * 60_000)],
    );
    if (added.length < payloads.length) throw invalid("The device no longer exists.");
    const dropped = await transaction.query<Dropped>(
      `DELETE FROM integration_downlink WHERE inlet_id = $1 AND device_id = $2 AND position IN (
         SELECT position FROM integration_downlink WHERE inlet_id = $1 AND device_id = $2 ORDER BY position DESC OFFSET $3
       ) ${DROPPED}`,
      [inlet.id, deviceId, cacheSize],
    );
    transaction.afterCommit(() =>
      this.report(
        dropped,
        "downlink_dropped",
        `More than ${cacheSize} downlinks waited, so the oldest was dropped.`,
      ),
    );
    transaction.publish(DOWNLINK_WAITING, { inletId: inlet.id, deviceId });
    return () => {};
  }

  /** Offers what waits to `send`, oldest first, until it declines. True if nothing is left. */
  deliver({ inletId, deviceId }: Recipient, send: (payload: Buffer) => boolean): Promise<boolean> {
    return this.parts.database.transaction(async (transaction) => {
      const waiting = await transaction.query<{ position: number; payload: Buffer }>(
        `SELECT position, payload FROM integration_downlink
         WHERE inlet_id = $1 AND device_id = $2 AND expires_at > now_ms() ORDER BY position FOR UPDATE`,
        [inletId, deviceId],
      );
      const sent: number[] = [];
      for (const { position, payload } of waiting) {
        if (!send(payload)) break;
        sent.push(position);
      }
      if (sent.length > 0)
        await transaction.query(
          "DELETE FROM integration_downlink WHERE device_id = $1 AND position = ANY($2)",
          [deviceId, sent],
        );
      return sent.length === waiting.length;
    });
  }

  async sweep(): Promise<void> {
    for (let count = SWEPT_AT_ONCE; count === SWEPT_AT_ONCE;) {
      const expired = await this.parts.database.query<Dropped>(
        `DELETE FROM integration_downlink WHERE (device_id, position) IN (
           SELECT device_id, position FROM integration_downlink WHERE expires_at <= now_ms() LIMIT $1 FOR UPDATE SKIP LOCKED
         ) ${DROPPED}`,
        [SWEPT_AT_ONCE],
      );
      this.report(expired, "downlink_expired", "A downlink expired before the device connected.");
      count = expired.length;
    }
  }

  private report(dropped: Dropped[], code: string, message: string): void {
    for (const { payload, ...device } of dropped)
      this.parts.diagnostics.record(
        { ...device, entityType: "DEVICE" },
        { code, message, transport: "integration", payload },
      );
  }

  private async encoderOf(inlet: StoredInlet): Promise<Encoder> {
    const known = this.encoders.get(inlet.revision);
    if (known) return known;
    const integration = parseIntegration(this.parts.inlets.open(inlet));
    const { downlink } = integration;
    if (!downlink) throw invalid(`The integration ${quoted(inlet.name)} has no downlink converter.`);
    const encoder = {
      ...downlink,
      encode: await compileEncoder(this.parts.converterSandbox, downlink, integration),
    };
    this.encoders.set(inlet.revision, encoder);
    return encoder;
  }
}
