import type { InletDiagnostic } from "../../../core/contracts/connectors.js";
import { codeOf, GatewayError, messageOf } from "../../../core/errors.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { columnsOf } from "../../../platform/postgres/database.js";
import {
  type DiagnosticParts,
  DiagnosticStore,
  type DiagnosticTable,
  KEPT_PER_CODE,
  MESSAGE_LENGTH,
} from "../../data/diagnostics/store.js";

/** What takes data in, such as the origin "integration:meters". */
export interface Origin {
  tenantId: string;
  origin: string;
}

const KEPT_MS = 30 * 86_400_000;

const TABLE: DiagnosticTable<Origin> = {
  name: "inlet_diagnostic",
  ownerColumns: ["tenant_id", "origin"],
  moreColumns: [],
  metric: { name: "inlet_diagnostics", help: "Diagnostics of integrations and endpoints, stored or not." },
  perMinuteAndCode: 60,
  mostPending: 1000,
  mostAllowances: 10_000,
  ownerOf: ({ tenantId, origin }) => `${tenantId} ${origin}`,
  async store(transaction, batch) {
    await transaction.query(
      `INSERT INTO inlet_diagnostic (tenant_id, origin, ts, code, message, payload)
       SELECT id, origin, ts, code, message, payload
       FROM unnest($1::uuid[], $2::text[], $3::bigint[], $4::text[], $5::text[], $6::bytea[])
         WITH ORDINALITY added (id, origin, ts, code, message, payload, place)
       JOIN entity USING (id) ORDER BY place FOR KEY SHARE OF entity`,
      columnsOf(batch, ["tenantId", "origin", "ts", "code", "message", "payload"]),
    );
    await transaction.query(
      `DELETE FROM inlet_diagnostic WHERE (tenant_id, origin, id) IN (
         SELECT tenant_id, origin, id FROM (
           SELECT tenant_id, origin, id, row_number() OVER (PARTITION BY tenant_id, origin, code ORDER BY id DESC) AS age
           FROM inlet_diagnostic WHERE (tenant_id, origin) IN (SELECT * FROM unnest($1::uuid[], $2::text[]))
         ) aged WHERE age > $3)`,
      [...columnsOf(batch, ["tenantId", "origin"]), KEPT_PER_CODE],
    );
  },
};

/** Says what went wrong where there is no device to tell. */
export class InletDiagnostics extends DiagnosticStore<Origin> {
  constructor(parts: DiagnosticParts) {
    super(parts, TABLE);
  }

  record({ tenantId, origin }: Origin, code: string, message: string, payload?: Buffer): void {
    this.add({ tenantId, origin }, { code, message, payload });
  }

  /** `source` says who sent the payload. */
  refused(origin: Origin, error: unknown, payload?: Buffer, source?: string): void {
    if (!(error instanceof GatewayError))
      this.parts.log.error({ err: error, origin: origin.origin }, "an uplink failed");
    const message = source
      ? `${messageOf(error).slice(0, MESSAGE_LENGTH - source.length - 1)} ${source}`
      : messageOf(error);
    this.record(origin, codeOf(error) ?? "failed", message, payload);
  }

  async list({ tenantId, origin }: Origin, request: PageRequest): Promise<Page<InletDiagnostic>> {
    const page = await this.select<Omit<InletDiagnostic, "payloadHex">>([tenantId, origin], request);
    return mapPage(page, ({ payload: bytes, ...rest }) => ({
      ...rest,
      payload: bytes?.toString() ?? null,
      payloadHex: bytes?.toString("hex") ?? null,
    }));
  }

  async forget({ tenantId, origin }: Origin): Promise<void> {
    await this.parts.database.query("DELETE FROM inlet_diagnostic WHERE tenant_id = $1 AND origin = $2", [
      tenantId,
      origin,
    ]);
  }

  /** Also clears those of endpoints that went with their chain. */
  async sweep(): Promise<void> {
    await this.parts.database.query("DELETE FROM inlet_diagnostic WHERE ts < now_ms() - $1", [KEPT_MS]);
  }
}
