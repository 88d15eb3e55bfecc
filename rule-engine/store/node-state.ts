import { invalid } from "../../core/errors.js";
import { storableText } from "../../core/text/encoding.js";
import type { Sql } from "../../platform/postgres/database.js";
import {
  countStateUnder,
  readState,
  readStateUnder,
  type StateEntry,
  writeState,
} from "../../services/rules/chains/state.js";

// An index entry of PostgreSQL holds about 2,700 bytes.
const KEY_BYTES = 2000;

/** Plain JSON by tenant and key. Each key is read once in a batch, and written when the batch is flushed. */
export class NodeState {
  private readonly known = new Map<string, StateEntry>();
  private readonly changed = new Map<string, StateEntry>();
  private readonly counts = new Map<string, number>();

  /** Without a transaction, it lives in memory alone. */
  constructor(
    private readonly now: () => number,
    private readonly transaction?: Sql,
  ) {}

  /** Use `lock` to read, change and write a key that another worker may use too. */
  async get<T>(tenantId: string, key: string, { lock = false } = {}): Promise<T | undefined> {
    let entry = this.known.get(tenantId + checked(key));
    if (!entry) {
      const stored = this.transaction && (await readState(this.transaction, tenantId, key, lock));
      this.known.set(tenantId + key, (entry = stored ?? { tenantId, key, value: undefined }));
    }
    return this.isLive(entry) ? (entry.value as T) : undefined;
  }

  /** The entries whose keys start with `prefix`. */
  async under<T>(tenantId: string, prefix: string): Promise<{ key: string; value: T }[]> {
    const stored = this.transaction ? await readStateUnder(this.transaction, tenantId, checked(prefix)) : [];
    for (const entry of stored)
      if (!this.known.has(tenantId + entry.key)) this.known.set(tenantId + entry.key, entry);
    return [...this.known.values()]
      .filter((entry) => entry.tenantId === tenantId && entry.key.startsWith(prefix) && this.isLive(entry))
      .map(({ key, value }) => ({ key, value: value as T }));
  }

  /**
   * Whether `key` may be set, if `prefix` is to have `most` keys. To spare a read for each key, one that this
   * batch has not seen counts as new until the limit is reached.
   */
  async hasRoomFor(
    tenantId: string,
    key: string,
    { prefix, most }: { prefix: string; most: number },
  ): Promise<boolean> {
    const known = this.known.get(tenantId + key);
    if (known && this.isLive(known)) return true;
    const count =
      this.counts.get(tenantId + prefix) ??
      (this.transaction ? await countStateUnder(this.transaction, tenantId, prefix) : 0);
    this.counts.set(tenantId + prefix, count + 1);
    return count < most || (await this.get(tenantId, key)) !== undefined;
  }

  set(tenantId: string, key: string, value: unknown, expiresAt?: number): void {
    const entry = { tenantId, key: checked(key), value, expiresAt };
    this.known.set(tenantId + key, entry);
    this.changed.set(tenantId + key, entry);
  }

  delete(tenantId: string, key: string): void {
    this.set(tenantId, key, undefined);
  }

  async flush(transaction: Sql): Promise<void> {
    if (this.changed.size > 0) await writeState(transaction, [...this.changed.values()]);
    this.changed.clear();
  }

  private isLive({ value, expiresAt }: StateEntry): boolean {
    return value !== undefined && (expiresAt ?? Infinity) > this.now();
  }
}

function checked(key: string): string {
  if (Buffer.byteLength(key) > KEY_BYTES) throw invalid("The key is too long to be stored.");
  if (storableText(key) !== key) throw invalid("The key holds a character that cannot be stored.");
  return key;
}
