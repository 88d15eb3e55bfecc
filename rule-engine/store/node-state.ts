import type { EntityRef } from "../../core/entity.js";
import { invalid } from "../../core/errors.js";
import { storableText } from "../../core/text/encoding.js";
import type { Sql } from "../../platform/postgres/database.js";
import type { Resume } from "../../services/rules/chains/resume.js";
import {
  countStateUnder,
  type StateEntry,
  stateQuery,
  writeState,
} from "../../services/rules/chains/state.js";
import type { Batch } from "../batch.js";
import { tenantRef } from "../reads/entities.js";
import { type Hint, type Kind, withinBytes } from "../reads/kind.js";
import { Peers } from "../reads/peers.js";
import { Miss, Shelf } from "../reads/shelf.js";

// An index entry of PostgreSQL holds about 2,700 bytes.
const KEY_BYTES = 2000;
const MOST_PER_PREFIX = 10_000;
const ID_LENGTH = 36;

type Entry = Pick<StateEntry, "value" | "expiresAt">;

const isStorable = (key: string): boolean => Buffer.byteLength(key) <= KEY_BYTES && storableText(key) === key;

const STATE: Kind<Entry> = {
  async load(sql, { owners, keys, prefix, lock, mostBytes }) {
    const { id } = owners[0]!;
    const rows = await sql.query<Entry & { key: string; bytes: number }>(
      withinBytes(stateQuery(lock), mostBytes),
      [id, keys?.filter(isStorable) ?? null, prefix],
    );
    return rows.map(({ key, value, expiresAt, bytes }) => ({ id, key, value: { value, expiresAt }, bytes }));
  },
};

/** Plain JSON by tenant and key. It is read through the batch, and written when the batch is flushed. */
export class NodeState {
  private readonly shelf: Shelf<Entry>;
  private readonly changed = new Map<string, StateEntry>();
  private readonly counts = new Map<string, number>();

  /** Without a batch, it lives in memory alone. */
  constructor(
    private readonly now: () => number,
    private readonly batch?: Batch,
  ) {
    this.shelf = batch?.shelf(STATE) ?? new Shelf(STATE, new Peers());
  }

  /** May miss. Use `lock` to read, change and write a key that another worker may use too. */
  read<T>(tenantId: string, key: string, hint?: Hint | { lock?: boolean }): T | undefined {
    const owner = this.ownerOf(tenantId);
    const entry = this.shelf.knows(tenantId, key)
      ? this.shelf.get(owner, key)
      : this.shelf.get(owner, checked(key), hint && "name" in hint ? hint : this.hintFor(key, hint?.lock));
    return this.isLive(entry) ? (entry.value as T) : undefined;
  }

  /** The first 10,000 entries whose keys start with `prefix`. May miss. */
  readUnder<T>(tenantId: string, prefix: string, hint?: Hint): { key: string; value: T }[] {
    return this.shelf
      .under(this.ownerOf(tenantId), checked(prefix), hint)
      .filter(([, entry]) => this.isLive(entry))
      .slice(0, MOST_PER_PREFIX)
      .map(([key, { value }]) => ({ key, value: value as T }));
  }

  /**
   * Whether `key` may be set, if `prefix` is to have `most` keys. To spare a read for each key, one that this
   * batch has not seen counts as new until the limit is reached. May miss.
   */
  takesRoom(tenantId: string, key: string, { prefix, most }: { prefix: string; most: number }): boolean {
    if (this.isLive(this.shelf.peek(tenantId)?.get(checked(key)))) return true;
    const count = this.counts.get(tenantId + prefix) ?? (this.batch ? undefined : 0);
    if (count === undefined)
      throw new Miss(undefined, async (sql) =>
        this.counts.set(tenantId + prefix, await countStateUnder(sql, tenantId, prefix)),
      );
    this.counts.set(tenantId + prefix, count + 1);
    return count < most || this.read(tenantId, key, { name: prefix, prefix }) !== undefined;
  }

  /** This and the next two are the same for code that awaits, as rule modules do. */
  get<T>(tenantId: string, key: string, options?: { lock?: boolean }): Promise<T | undefined> {
    return this.awaited(() => this.read<T>(tenantId, key, options));
  }

  under<T>(tenantId: string, prefix: string): Promise<{ key: string; value: T }[]> {
    return this.awaited(() => this.readUnder<T>(tenantId, prefix));
  }

  hasRoomFor(...asked: Parameters<NodeState["takesRoom"]>): Promise<boolean> {
    return this.awaited(() => this.takesRoom(...asked));
  }

  set(tenantId: string, key: string, value: unknown, expiresAt?: number): void {
    const entry = { tenantId, key: checked(key), value, expiresAt };
    this.shelf.set(tenantId, key, entry);
    this.changed.set(tenantId + key, entry);
  }

  delete(tenantId: string, key: string): void {
    this.set(tenantId, key, undefined);
  }

  async flush(transaction: Sql): Promise<void> {
    if (this.changed.size > 0) await writeState(transaction, [...this.changed.values()]);
    this.changed.clear();
  }

  private async awaited<T>(work: () => T): Promise<T> {
    return this.batch ? this.batch.read(work) : work();
  }

  private ownerOf(tenantId: string): EntityRef {
    if (!this.batch) this.shelf.setEmpty(tenantId);
    return tenantRef(tenantId);
  }

  /** A key that ends in the id of an entity or of a waiting run is likely to be wanted for the others too. */
  private hintFor(key: string, lock: boolean | undefined): Hint {
    const [start, id, peers] = [key.slice(0, -ID_LENGTH), key.slice(-ID_LENGTH), this.batch?.peers];
    const entity = peers?.find(id);
    if (entity) return { name: start, lock, alike: () => peers!.of(entity).map((peer) => start + peer.id) };
    const folder = key.slice(0, key.lastIndexOf("/") + 1);
    const runKeys = (): string[] =>
      (peers?.deliveries ?? []).flatMap(({ resume }) => {
        const runId = ((resume as Resume | undefined)?.wait ?? (resume as Resume | undefined)?.expiry)?.runId;
        return runId ? folder + runId : [];
      });
    // Locking all of a folder would hold up the other workers.
    return { name: folder, lock, alike: runKeys, prefix: lock ? undefined : folder };
  }

  private isLive(entry: Entry | undefined): entry is Entry {
    return entry?.value !== undefined && (entry.expiresAt ?? Infinity) > this.now();
  }
}

function checked(key: string): string {
  if (Buffer.byteLength(key) > KEY_BYTES) throw invalid("The key is too long to be stored.");
  if (storableText(key) !== key) throw invalid("The key holds a character that cannot be stored.");
  return key;
}
