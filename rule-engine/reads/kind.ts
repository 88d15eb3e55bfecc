import type { EntityRef } from "../../core/entity.js";
import type { Sql } from "../../platform/postgres/database.js";

/** The same keys of some entities, which share a tenant and a type. */
export interface Ask {
  owners: EntityRef[];
  /** Without them, every key that starts with `prefix`. */
  keys: string[] | undefined;
  prefix: string;
  lock: boolean;
  /** A load may stop once it has more than this. Infinity for what a message is waiting for. */
  mostBytes: number;
}

export interface Found<Value> {
  id: string;
  key: string;
  value: Value;
  /** Roughly, as it is stored. */
  bytes: number;
}

/** Something stored that nodes read, by entity and key. Where an entity has only one, its key is "". */
export interface Kind<Value> {
  /** Leaves out what does not exist. */
  load(sql: Sql, ask: Ask): Promise<Found<Value>[]>;
  /** It locks its rows. They are then taken all at once, so that two workers take them in one order. */
  locks?: boolean;
  /** The entities that a node may go on to from this value. */
  leadsTo?(value: Value): EntityRef[];
}

/** How to foresee the reads of other messages, where they want other keys. */
export interface Hint {
  /** The same for all reads that vary in the same way. */
  name: string;
  /** The keys that other messages are likely to want. */
  alike?: (() => Iterable<string>) | undefined;
  /** When that does not help, all keys that start with this are loaded. */
  prefix?: string | undefined;
  lock?: boolean | undefined;
  /** The entities that are sure to be asked about, in place of all the peers. */
  among?: EntityRef[] | undefined;
}

export const ANY_KEYS: Hint = { name: "any", prefix: "" };

/** What a kept value costs beside its bytes. */
export const CELL_BYTES = 100;

/** Cuts off a query that has a column `bytes`, after the row that takes it over `mostBytes`. */
export function withinBytes(query: string, mostBytes: number): string {
  if (mostBytes === Infinity) return query;
  return `SELECT * FROM (
      SELECT *, sum(bytes + ${CELL_BYTES}) OVER (ROWS UNBOUNDED PRECEDING) - bytes - ${CELL_BYTES} AS before
      FROM (${query}) found LIMIT ${Math.ceil(mostBytes / CELL_BYTES) + 1}
    ) sized WHERE before <= ${mostBytes}`;
}
