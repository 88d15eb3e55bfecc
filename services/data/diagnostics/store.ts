import type { LRUCache } from "lru-cache";
import type { Page, PageRequest } from "../../../core/contracts/page.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { TokenBucket } from "../../../core/pacing/token-bucket.js";
import { storableText } from "../../../core/text/encoding.js";
import type { Tally } from "../../../platform/observability/metrics.js";
import type { Platform } from "../../../platform/platform.js";
import type { Connection } from "../../../platform/postgres/database.js";
import { selectPage } from "../../../platform/postgres/paging.js";
import { Task } from "../../../platform/tasks/task.js";

export type DiagnosticParts = Pick<Platform, "database" | "log" | "metrics">;

export interface Problem {
  code: string;
  message: string;
  payload?: Buffer | undefined;
}

/** A problem that waits to be stored, cut to size. */
export type Recorded<Subject> = Problem &
  Subject & {
    ts: number;
    /** The payload's length before the cut. */
    payloadBytes: number;
    /** How many of its code came just before it, and were over a limit. */
    leftOut: number;
  };

/** Where one kind of owner has its diagnostics. `Subject` is what a row says besides the problem. */
export interface DiagnosticTable<Subject> {
  name: string;
  /** The columns that name the owner. */
  ownerColumns: string[];
  /** Those that a list shows besides the problem's. */
  moreColumns: string[];
  metric: { name: string; help: string };
  perMinuteAndCode: number;
  mostPending: number;
  mostAllowances: number;
  ownerOf(subject: Subject): string;
  /** Adds the rows of owners that still exist, and removes those that they push out. */
  store(transaction: Connection, batch: Recorded<Subject>[]): Promise<void>;
}

/** Capped for each code, so that a chatty one cannot push the others out. */
export const KEPT_PER_CODE = 50;
export const PAYLOAD_BYTES = 8192;
export const MESSAGE_LENGTH = 1000;

/** The codes that mean that data was not taken. */
const REFUSALS = ["bad_payload", "over_limit", "rate_limited"];

/** Counts, limits, stores and lists the diagnostics of one table. Recording never waits or fails. */
export class DiagnosticStore<Subject> {
  private pending: Recorded<Subject>[] = [];
  private written: Promise<unknown> = Promise.resolve();
  private readonly allowances: LRUCache<string, { bucket: TokenBucket; leftOut: number }>;
  readonly task = new Task({
    name: "Storing diagnostics",
    everyMs: 1000,
    run: () => this.write(),
    finish: () => this.drained,
  });

  constructor(
    protected readonly parts: DiagnosticParts,
    private readonly table: DiagnosticTable<Subject>,
  ) {
    this.allowances = boundedCache(table.mostAllowances);
    // At 0 from the start, or an alert would miss the first.
    for (const code of REFUSALS) this.tallyOf(code);
  }

  /** Resolves when what was recorded so far is stored, or could not be. */
  get drained(): Promise<unknown> {
    return this.write().catch(() => undefined);
  }

  close(): Promise<void> {
    return this.task.stop();
  }

  protected add(subject: Subject, { code, message, payload }: Problem): void {
    const { table } = this;
    this.tallyOf(code).value++;
    const key = `${code} ${table.ownerOf(subject)}`;
    const allowance = this.allowances.get(key) ?? {
      bucket: new TokenBucket(table.perMinuteAndCode, 60_000),
      leftOut: 0,
    };
    this.allowances.set(key, allowance);
    if (this.pending.length >= table.mostPending || !allowance.bucket.take()) {
      allowance.leftOut++;
      return;
    }
    this.pending.push({
      ...subject,
      ts: Date.now(),
      code,
      message: storableText(message.slice(0, MESSAGE_LENGTH)),
      // A copy, or the slice would keep the whole network buffer alive.
      payload: payload && Buffer.from(payload.subarray(0, PAYLOAD_BYTES)),
      payloadBytes: payload?.length ?? 0,
      leftOut: allowance.leftOut,
    });
    allowance.leftOut = 0;
    this.task.wake();
  }

  /** `owner` has a value for each of the table's `ownerColumns`. */
  protected select<Shown>(
    owner: string[],
    request: PageRequest,
  ): Promise<Page<Omit<Shown, "payload"> & { payload: Buffer | null }>> {
    const { name, ownerColumns, moreColumns } = this.table;
    return selectPage(
      this.parts.database,
      {
        columns: ["ts", "code", "message", ...moreColumns, "payload"].join(", "),
        from: name,
        where: ownerColumns.map((column, index) => `${column} = $${index + 1}`).join(" AND "),
        values: owner,
        searchIn: "code || ' ' || message",
        sortable: { id: "id", ts: "ts", code: "code" },
        defaultOrder: "DESC",
      },
      request,
    );
  }

  private tallyOf(code: string): Tally {
    return this.parts.metrics.counter(this.table.metric.name, this.table.metric.help, { code });
  }

  /** One write at a time. What a failed one held stays for the next. */
  private write(): Promise<void> {
    const done = this.written.then(async () => {
      const batch = [...this.pending];
      if (batch.length === 0) return;
      await this.parts.database.transaction((transaction) => this.table.store(transaction, batch));
      this.pending = this.pending.slice(batch.length);
    });
    this.written = done.catch(() => undefined);
    return done;
  }
}
