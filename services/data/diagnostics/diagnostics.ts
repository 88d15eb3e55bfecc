import { isUtf8 } from "node:buffer";
import { LRUCache } from "lru-cache";
import { Repeater } from "../../../core/pacing/async.js";
import type { EntityRef } from "../../../core/entity.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { fromWindows1252, storableText } from "../../../core/text/encoding.js";
import { TokenBucket } from "../../../core/pacing/token-bucket.js";
import { type Logger, OutageLog } from "../../../platform/observability/log.js";
import type { Metrics, Tally } from "../../../platform/observability/metrics.js";
import { columnsOf, type Database } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { announceChanges } from "../live/changes.js";

export interface NewDiagnostic {
  code: string;
  message: string;
  transport: string;
  payload?: Buffer | undefined;
}

export interface Diagnostic extends Omit<NewDiagnostic, "payload"> {
  ts: number;
  payload: string | null;
  /** The exact bytes, when the payload is not UTF-8. */
  payloadBase64?: string;
}

interface Pending extends NewDiagnostic {
  device: EntityRef;
  ts: number;
}

const KEPT_PER_DEVICE = 200;
// The count for each code is capped too, so that a chatty one cannot push the others out.
const KEPT_PER_CODE = 50;
const PER_MINUTE_AND_CODE = 30;
const PAYLOAD_BYTES = 8192;
const MESSAGE_LENGTH = 1000;
const MOST_PENDING = 2000;
const MOST_ALLOWANCES = 50_000;

/** The codes that mean that data was not taken. */
export const REFUSALS = ["bad_payload", "over_limit", "rate_limited"];

function payloadFields(payload: Buffer | null | undefined): Pick<Diagnostic, "payload" | "payloadBase64"> {
  return !payload || isUtf8(payload)
    ? { payload: payload?.toString() ?? null }
    : { payload: fromWindows1252(payload), payloadBase64: payload.toString("base64") };
}

/** Tells a device's owner what was skipped, changed or refused. Recording never waits or fails. */
export class Diagnostics {
  private pending: Pending[] = [];
  private readonly allowances = new LRUCache<string, { bucket: TokenBucket; leftOut: number }>({
    maxSize: MOST_ALLOWANCES,
    sizeCalculation: () => 1,
  });
  private readonly writer: Repeater;

  constructor(private readonly parts: { database: Database; log: Logger; metrics: Metrics }) {
    // At 0 from the start, or an alert would miss the first.
    for (const code of REFUSALS) this.tallyOf(code);
    const outage = new OutageLog(parts.log, "Storing diagnostics");
    this.writer = new Repeater(
      1000,
      () => this.write().then(() => outage.recovered()),
      (error) => outage.failed(error),
    );
  }

  record(device: EntityRef, { code, message, transport, payload }: NewDiagnostic): void {
    this.tallyOf(code).value++;
    const key = `${device.id} ${code}`;
    const allowance = this.allowances.get(key) ?? {
      bucket: new TokenBucket(PER_MINUTE_AND_CODE, 60_000),
      leftOut: 0,
    };
    this.allowances.set(key, allowance);
    if (this.pending.length >= MOST_PENDING || !allowance.bucket.take()) {
      allowance.leftOut++;
      return;
    }
    const notes = [
      storableText(message.slice(0, MESSAGE_LENGTH)),
      payload &&
        payload.length > PAYLOAD_BYTES &&
        `(The first ${PAYLOAD_BYTES} of ${payload.length} bytes are kept.)`,
      allowance.leftOut > 0 && `(${allowance.leftOut} like it were not recorded.)`,
    ];
    allowance.leftOut = 0;
    // A copy, or the slice would keep the whole network buffer alive.
    const kept = payload && Buffer.from(payload.subarray(0, PAYLOAD_BYTES));
    this.pending.push({
      device,
      ts: Date.now(),
      code,
      message: notes.filter(Boolean).join(" "),
      transport,
      payload: kept,
    });
    this.writer.wake();
  }

  async list(deviceId: string, request: PageRequest): Promise<Page<Diagnostic>> {
    const page = await selectPage<Omit<Diagnostic, "payload"> & { payload: Buffer | null }>(
      this.parts.database,
      {
        columns: "ts, code, message, transport, payload",
        from: "device_diagnostic",
        where: "device_id = $1",
        values: [deviceId],
        searchIn: "code || ' ' || message",
        sortable: { id: "id", ts: "ts", code: "code" },
        defaultOrder: "DESC",
      },
      request,
    );
    return mapPage(page, ({ payload, ...rest }) => ({ ...rest, ...payloadFields(payload) }));
  }

  async close(): Promise<void> {
    await this.writer.stop();
    await this.write().catch(() => undefined);
  }

  private tallyOf(code: string): Tally {
    return this.parts.metrics.counter("diagnostics", "Diagnostics raised, whether stored or not.", { code });
  }

  private async write(): Promise<void> {
    const batch = [...this.pending];
    if (batch.length === 0) return;
    const deviceIds = batch.map(({ device }) => device.id);
    await this.parts.database.transaction(async (transaction) => {
      await transaction.query(
        `INSERT INTO device_diagnostic (device_id, tenant_id, ts, code, message, transport, payload)
         SELECT id, tenant_id, ts, code, message, transport, payload
         FROM unnest($1::uuid[], $2::bigint[], $3::text[], $4::text[], $5::text[], $6::bytea[])
           WITH ORDINALITY added (id, ts, code, message, transport, payload, place)
         JOIN device USING (id) ORDER BY place FOR KEY SHARE OF device`,
        [deviceIds, ...columnsOf(batch, ["ts", "code", "message", "transport", "payload"])],
      );
      await transaction.query(
        `DELETE FROM device_diagnostic WHERE (device_id, id) IN (
           SELECT device_id, id FROM (
             SELECT device_id, id, row_number() OVER (PARTITION BY device_id ORDER BY id DESC) AS age,
               row_number() OVER (PARTITION BY device_id, code ORDER BY id DESC) AS age_in_code
             FROM device_diagnostic WHERE device_id = ANY($1)
           ) aged WHERE age > $2 OR age_in_code > $3)`,
        [[...new Set(deviceIds)], KEPT_PER_DEVICE, KEPT_PER_CODE],
      );
      announceChanges(
        transaction,
        batch,
        ({ device }) => device,
        ({ code, ts, message, transport, payload }) => [
          "DIAGNOSTIC",
          [code, ts, JSON.stringify({ message, transport, ...payloadFields(payload) })],
        ],
      );
    });
    this.pending = this.pending.slice(batch.length);
  }
}
