import type { EntityRef } from "../../core/entity.js";
import { invalid } from "../../core/errors.js";
import type { Sql } from "../../platform/postgres/database.js";
import { Guesses } from "./guesses.js";
import { type Ask, CELL_BYTES, type Hint, type Kind } from "./kind.js";
import type { Peers } from "./peers.js";
import { Known } from "./known.js";

/** Thrown by a read that must wait for the database. `Batch.read` loads, and tries again. */
export class Miss extends Error {
  constructor(
    readonly kind: Kind<unknown> | undefined,
    readonly load: (sql: Sql) => Promise<unknown>,
  ) {
    super("A node read through its batch outside `reading`.");
  }
}

const MOST_LISTED_BYTES = 24 * 1024 * 1024;

/** What one batch knows of one kind: what it has loaded, with its own writes on top. */
export class Shelf<Value> {
  bytes = 0;
  private readonly rows = new Map<string, Known<Value>>();
  private readonly guesses: Guesses;

  constructor(
    private readonly kind: Kind<Value>,
    private readonly peers: Peers,
  ) {
    this.guesses = new Guesses(peers, kind.locks ?? false);
  }

  /** May throw a `Miss`. */
  get(owner: EntityRef, key = "", hint?: Hint): Value | undefined {
    const row = this.rows.get(owner.id);
    const value = row?.get(key);
    if (value === undefined && !row?.knows(key)) throw this.miss(owner, [key], hint);
    return value;
  }

  /** Throws one `Miss` for all of `keys`, where `get` would throw one for each. */
  need(owner: EntityRef, keys: string[], hint?: Hint): void {
    const row = this.rows.get(owner.id);
    for (const key of keys) if (!row?.knows(key)) throw this.miss(owner, keys, hint);
  }

  /** All keys that start with `prefix`, in order. Past `MOST_LISTED_BYTES` it throws. May throw a `Miss`. */
  under(owner: EntityRef, prefix: string, hint?: Hint): [string, Value][] {
    const row = this.rows.get(owner.id);
    if (!row?.knowsAllUnder(prefix)) throw this.missUnder(owner, prefix, hint);
    return row.under(prefix);
  }

  knows(id: string, key = ""): boolean {
    return this.rows.get(id)?.knows(key) ?? false;
  }

  /** The entity's known values, or nothing if none was asked for. It never misses. */
  peek(id: string): Pick<Known<Value>, "get"> | undefined {
    return this.rows.get(id);
  }

  /** For a write whose result does not depend on what is stored. */
  set(id: string, key: string, value: Value | undefined): void {
    this.knownOf(id).set(key, value);
  }

  /** For any other write. An unknown value stays unknown: the write is flushed before that is loaded. */
  update(id: string, key: string, change: (value: Value | undefined) => Value | undefined): void {
    const row = this.rows.get(id);
    if (row?.knows(key)) row.set(key, change(row.get(key)));
  }

  /** For an entity that the batch has created: nothing is stored of it. */
  setEmpty(id: string): void {
    this.knownOf(id).complete("");
  }

  forget(): void {
    this.rows.clear();
    this.guesses.restart();
    this.bytes = 0;
  }

  private knownOf(id: string): Known<Value> {
    let row = this.rows.get(id);
    if (!row) this.rows.set(id, (row = new Known()));
    return row;
  }

  private miss(owner: EntityRef, keys: string[], hint: Hint | undefined): Miss {
    return new Miss(this.kind, async (sql) => {
      const guess = this.guesses.widen(owner, keys, hint, (id, key) => this.knows(id, key));
      if (guess && (await this.load(sql, guess))) return;
      guess?.onCut();
      const lock = this.kind.locks ?? hint?.lock ?? false;
      await this.load(sql, { owners: [owner], keys, prefix: "", lock, mostBytes: Infinity });
    });
  }

  private missUnder(owner: EntityRef, prefix: string, hint: Hint | undefined): Miss {
    return new Miss(this.kind, async (sql) => {
      const guess = this.guesses.widen(
        owner,
        [`${prefix}*`],
        hint && { ...hint, alike: undefined },
        () => false,
      );
      if (guess && !guess.keys) {
        if (await this.load(sql, guess)) return;
        guess.onCut();
      }
      const ask = { owners: [owner], keys: undefined, prefix, lock: false, mostBytes: MOST_LISTED_BYTES };
      if (!(await this.load(sql, ask)))
        throw invalid(
          `The keys with this prefix hold over ${MOST_LISTED_BYTES >> 20} MiB.`,
          "Use a longer prefix.",
        );
    });
  }

  /** False if it was cut off, and so does not tell what is missing. */
  private async load(sql: Sql, ask: Ask): Promise<boolean> {
    let total = 0;
    for (const { id, key, value, bytes } of await this.kind.load(sql, ask)) {
      total += bytes + CELL_BYTES;
      const row = this.knownOf(id);
      if (row.knows(key)) continue;
      row.set(key, value);
      this.bytes += bytes + CELL_BYTES;
      if (this.kind.leadsTo) for (const entity of this.kind.leadsTo(value)) this.peers.meet(entity);
    }
    if (total > ask.mostBytes) return false;
    for (const { id } of ask.owners) {
      const row = this.knownOf(id);
      if (!ask.keys) row.complete(ask.prefix);
      for (const key of ask.keys ?? []) {
        if (row.knows(key)) continue;
        row.set(key, undefined);
        this.bytes += CELL_BYTES;
      }
    }
    return true;
  }
}
