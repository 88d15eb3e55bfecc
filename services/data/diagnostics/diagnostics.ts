import { isUtf8 } from "node:buffer";
import type { EntityRef } from "../../../core/entity.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { fromWindows1252 } from "../../../core/text/encoding.js";
import type { DeviceDiagnostic as Diagnostic } from "../../../core/contracts/fleet.js";
import { columnsOf } from "../../../platform/postgres/database.js";
import { publishPoints } from "../live/changes.js";
import {
  type DiagnosticParts,
  DiagnosticStore,
  type DiagnosticTable,
  KEPT_PER_CODE,
  PAYLOAD_BYTES,
  type Problem,
  type Recorded,
} from "./store.js";

export { type DeviceDiagnostic as Diagnostic } from "../../../core/contracts/fleet.js";

export interface NewDiagnostic extends Problem {
  transport: string;
}

interface Subject {
  device: EntityRef;
  transport: string;
}

const KEPT_PER_DEVICE = 200;

function payloadFields(payload: Buffer | null | undefined): Pick<Diagnostic, "payload" | "payloadBase64"> {
  return !payload || isUtf8(payload)
    ? { payload: payload?.toString() ?? null }
    : { payload: fromWindows1252(payload), payloadBase64: payload.toString("base64") };
}

const withNotes = ({ message, payloadBytes, leftOut }: Recorded<Subject>): string =>
  [
    message,
    payloadBytes > PAYLOAD_BYTES && `(The first ${PAYLOAD_BYTES} of ${payloadBytes} bytes are kept.)`,
    leftOut > 0 && `(${leftOut} like it were not recorded.)`,
  ]
    .filter(Boolean)
    .join(" ");

const TABLE: DiagnosticTable<Subject> = {
  name: "device_diagnostic",
  ownerColumns: ["device_id"],
  moreColumns: ["transport"],
  metric: { name: "diagnostics", help: "Diagnostics raised, whether stored or not." },
  perMinuteAndCode: 30,
  mostPending: 2000,
  mostAllowances: 50_000,
  ownerOf: ({ device }) => device.id,
  async store(transaction, recorded) {
    const batch = recorded.map((diagnostic) => ({ ...diagnostic, message: withNotes(diagnostic) }));
    const deviceIds = batch.map(({ device }) => device.id);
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
    publishPoints(
      transaction,
      batch,
      ({ device }) => device,
      ({ code, ts, message, transport, payload }) => [
        "DIAGNOSTIC",
        [code, ts, JSON.stringify({ message, transport, ...payloadFields(payload) })],
      ],
    );
  },
};

/** Tells a device's owner what was skipped, changed or refused. */
export class Diagnostics extends DiagnosticStore<Subject> {
  constructor(parts: DiagnosticParts) {
    super(parts, TABLE);
  }

  record(device: EntityRef, diagnostic: NewDiagnostic): void {
    this.add({ device, transport: diagnostic.transport }, diagnostic);
  }

  async list(deviceId: string, request: PageRequest): Promise<Page<Diagnostic>> {
    const page = await this.select<Diagnostic>([deviceId], request);
    return mapPage(page, ({ payload, ...rest }) => ({ ...rest, ...payloadFields(payload) }));
  }
}
