import { LRUCache } from "lru-cache";
import type { Integration } from "../../../core/contracts/integration.js";
import { invalid, quoted } from "../../../core/errors.js";
import type { Message } from "../../../core/message.js";
import { defineTopic } from "../../../platform/bus.js";
import { columnsOf, type Sql } from "../../../platform/postgres/database.js";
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

export type DownlinkConverter = Encoder & { inletId: string };

export interface NewDownlink {
  converter: DownlinkConverter;
  deviceId: string;
  payloads: Buffer[];
}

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
    const converter = await this.converterOf(transaction, tenantId, name);
    const isWhole = await this.addAll(transaction, [
      { converter, deviceId, payloads: converter.encode(message) },
    ]);
    if (!isWhole) throw invalid("The device no longer exists.");
    return () => {};
  }

  async converterOf(sql: Sql, tenantId: string, name: string): Promise<DownlinkConverter> {
    const inlet = await this.parts.inlets.get({ tenantId, kind: "integration", name }, sql);
    return { ...(await this.encoderOf(inlet)), inletId: inlet.id };
  }

  /** Queues them in the given order. False if one of the devices no longer exists. */
  async addAll(transaction: Sql, downlinks: NewDownlink[]): Promise<boolean> {
    const rows = downlinks.flatMap(({ converter: { inletId, cacheTtlMinutes }, deviceId, payloads }) =>
      payloads.map((payload) => ({
        inletId,
        deviceId,
        payload,
        lifeMs: Math.ceil(cacheTtlMinutes * 60_000),
      })),
    );
    const added = await transaction.query(
      `INSERT INTO integration_downlink (inlet_id, device_id, tenant_id, payload, expires_at)
       SELECT inlet_id, device_id, tenant_id, payload, now_ms() + life_ms
       FROM unnest($1::uuid[], $2::uuid[], $3::bytea[], $4::bigint[])
         WITH ORDINALITY added (inlet_id, device_id, payload, life_ms, place)
       JOIN device ON device.id = device_id ORDER BY place RETURNING position`,
      columnsOf(rows, ["inletId", "deviceId", "payload", "lifeMs"]),
    );
    const queues = new Map(
      downlinks.map(({ converter: { inletId, cacheSize }, deviceId }) => [
        inletId + deviceId,
        { inletId, deviceId, cacheSize },
      ]),
    );
    await this.dropOldest(transaction, [...queues.values()]);
    for (const { inletId, deviceId } of queues.values())
      transaction.publish(DOWNLINK_WAITING, { inletId, deviceId });
    return added.length === rows.length;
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

  private async dropOldest(transaction: Sql, queues: (Recipient & { cacheSize: number })[]): Promise<void> {
    const dropped = await transaction.query<Dropped & { cacheSize: number }>(
      `DELETE FROM integration_downlink USING (
         SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::int[]) queue (inlet, device, most), LATERAL (
           SELECT position AS place FROM integration_downlink WHERE inlet_id = inlet AND device_id = device
           ORDER BY position DESC OFFSET most
         ) oldest
       ) surplus WHERE (device_id, inlet_id, position) = (device, inlet, place) ${DROPPED}, most AS "cacheSize"`,
      columnsOf(queues, ["inletId", "deviceId", "cacheSize"]),
    );
    transaction.afterCommit(() => {
      for (const { cacheSize, ...one } of dropped)
        this.report(
          [one],
          "downlink_dropped",
          `More than ${cacheSize} downlinks waited, so the oldest was dropped.`,
        );
    });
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
