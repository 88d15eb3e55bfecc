import { LRUCache } from "lru-cache";
import { codeOf, GatewayError, messageOf } from "../../../core/errors.js";
import { mapPage, type Page, type PageRequest } from "../../../core/contracts/page.js";
import { storableText } from "../../../core/text/encoding.js";
import { TokenBucket } from "../../../core/pacing/token-bucket.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import type { Tally } from "../../../platform/observability/metrics.js";
import { REFUSALS } from "../../data/diagnostics/diagnostics.js";
import type { Platform } from "../../../platform/platform.js";

/** What takes data in, such as the origin "integration:meters". */
export interface Origin {
  tenantId: string;
  origin: string;
}

export interface InletDiagnostic {
  ts: number;
  code: string;
  message: string;
  payload: string | null;
  payloadHex: string | null;
}

const KEPT_PER_CODE = 50;
const KEPT_MS = 30 * 86_400_000;
const PER_MINUTE_AND_CODE = 60;
const PAYLOAD_BYTES = 8192;
const MESSAGE_LENGTH = 1000;
const MOST_PENDING = 1000;
const MOST_ALLOWANCES = 10_000;

/** Says what went wrong where there is no device to tell. Recording never waits or fails. */
export class InletDiagnostics {
  private readonly allowances = new LRUCache<string, TokenBucket>({
    maxSize: MOST_ALLOWANCES,
    sizeCalculation: () => 1,
  });
  private written: Promise<unknown> = Promise.resolve();
  private pending = 0;

  constructor(private readonly parts: Pick<Platform, "database" | "log" | "metrics">) {
    for (const code of REFUSALS) this.tallyOf(code);
  }

  private tallyOf(code: string): Tally {
    const help = "Diagnostics of integrations and endpoints, stored or not.";
    return this.parts.metrics.counter("inlet_diagnostics", help, { code });
  }

  record({ tenantId, origin }: Origin, code: string, message: string, payload?: Buffer): void {
    const { database, log } = this.parts;
    this.tallyOf(code).value++;
    const key = `${tenantId} ${code} ${origin}`;
    const allowance = this.allowances.get(key) ?? new TokenBucket(PER_MINUTE_AND_CODE, 60_000);
    this.allowances.set(key, allowance);
    if (this.pending >= MOST_PENDING || !allowance.take()) return;
    const text = storableText(message.slice(0, MESSAGE_LENGTH));
    const kept = payload && Buffer.from(payload.subarray(0, PAYLOAD_BYTES));
    const values = [tenantId, origin, code, Date.now(), text, kept, KEPT_PER_CODE - 1];
    this.pending++;
    this.written = this.written
      .then(() =>
        database.query(
          `WITH aged AS (
             DELETE FROM inlet_diagnostic WHERE (tenant_id, origin, id) IN (
               SELECT tenant_id, origin, id FROM inlet_diagnostic
               WHERE tenant_id = $1 AND origin = $2 AND code = $3 ORDER BY id DESC OFFSET $7))
           INSERT INTO inlet_diagnostic (tenant_id, origin, code, ts, message, payload) VALUES ($1, $2, $3, $4, $5, $6)`,
          values,
        ),
      )
      .catch((err: unknown) => log.debug({ err }, "a diagnostic was not stored"))
      .finally(() => this.pending--);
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
    const page = await selectPage<
      Pick<InletDiagnostic, "ts" | "code" | "message"> & { bytes: Buffer | null }
    >(
      this.parts.database,
      {
        columns: "ts, code, message, payload AS bytes",
        from: "inlet_diagnostic",
        where: "tenant_id = $1 AND origin = $2",
        values: [tenantId, origin],
        searchIn: "code || ' ' || message",
        sortable: { id: "id", ts: "ts", code: "code" },
        defaultOrder: "DESC",
      },
      request,
    );
    return mapPage(page, ({ bytes, ...rest }) => ({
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

  /** Resolves when what was recorded so far is stored. */
  get drained(): Promise<unknown> {
    return this.written;
  }
}
