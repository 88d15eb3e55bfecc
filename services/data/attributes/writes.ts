import type { AttributeScope, EntityRef } from "../../../core/entity.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import type { JsonObject } from "../../../core/json/value.js";
import { columnsOf, lookupOf, type Sql } from "../../../platform/postgres/database.js";
import { raiseEvents, type RuleEvent } from "../../entities/events.js";
import { holdExisting } from "../../entities/existing.js";
import type { KeyLimit } from "../key-limit.js";
import { publishPoints } from "../live/changes.js";
import { changedAfter, type KeyTimes, laterTimes, nameOf, raiseFloors, type TimedKey } from "./floors.js";
import { withinLimit } from "./limit.js";
import { SHARED_ATTRIBUTES_CHANGED } from "./topics.js";

interface Change {
  entity: EntityRef;
  scope: AttributeScope;
  /** A device is told of its shared attributes unless this is false. */
  notifyDevice?: boolean;
  /** For a message, which may be replayed or delayed: it leaves alone the keys that changed after `ts`. */
  yieldsToNewer?: boolean;
  /** Raises a rule node's ATTRIBUTES_UPDATED or ATTRIBUTES_DELETED, for the keys that did change. */
  raisesEvent?: boolean;
  /** Takes that event in place of the inbox. */
  onEvent?: ((event: RuleEvent) => void) | undefined;
}

export interface AttributeWrite extends Change {
  ts: number;
  /** As `storableValues` leaves them. */
  values: JsonObject;
  /** Keys that came with the value they have. They are not written, but no older message may change them. */
  unchanged?: string[];
}

export interface AttributeRemoval extends Change {
  keys: string[];
  /** With it, no older message brings the keys back. */
  ts?: number;
}

export type AttributeChange = AttributeWrite | AttributeRemoval;

/** Moves a key's times on by one change. False if the change yields, and so leaves the key alone. */
export function takesEffect(change: AttributeChange, key: string, times: KeyTimes, now: number): boolean {
  const { ts } = change;
  if (change.yieldsToNewer && changedAfter(times, ts ?? now, now)) return false;
  if ("keys" in change) times.writtenAt = undefined;
  if ("values" in change && Object.hasOwn(change.values, key)) times.writtenAt = ts;
  else times.floor = ts ?? times.floor;
  return true;
}

interface Row extends TimedKey {
  entity: EntityRef;
  tenantId: string;
  /** Null removes it. */
  value: string | null;
  /** Every change that led to it would yield to a newer value. */
  yields: boolean;
}

/** What a list of changes comes to. */
interface Outcome {
  rows: Map<string, Row>;
  floors: Map<string, TimedKey>;
  events: RuleEvent[];
  pushes: NonNullable<typeof SHARED_ATTRIBUTES_CHANGED.payload>[];
}

/** Gathers attribute changes into few statements. The last change of a key wins, unless it yields. */
export class AttributeWrites {
  private readonly pending: AttributeChange[] = [];

  /** What the server records of its own accord has no limit. */
  constructor(private readonly limit?: KeyLimit) {}

  add(write: AttributeWrite): void {
    this.pending.push(write);
  }

  remove(removal: AttributeRemoval): void {
    this.pending.push(removal);
  }

  async flush(transaction: Sql): Promise<void> {
    const changes = this.pending.splice(0).filter((change) => keysOf(change).length > 0);
    if (changes.length === 0) return;
    const now = Date.now();
    const existing = await holdExisting(transaction, new Set(changes.map(({ entity }) => entity.id)));
    const yielding = earliestKeys(changes.filter(({ yieldsToNewer }) => yieldsToNewer));
    const times = await laterTimes(transaction, yielding);
    const outcome: Outcome = { rows: new Map(), floors: new Map(), events: [], pushes: [] };
    const possible = changes.filter(({ entity }) => existing.has(entity.id));
    for (const change of this.limit ? await withinLimit(transaction, possible, this.limit) : possible) {
      const { entity, scope } = change;
      const isCurrent = (key: string): boolean => {
        const name = nameOf({ id: entity.id, scope, key });
        return takesEffect(change, key, times.get(name) ?? times.set(name, {}).get(name)!, now);
      };
      this.apply(change, isCurrent, outcome);
    }
    await store(transaction, [...outcome.rows.values()], now);
    await raiseFloors(transaction, [...outcome.floors.values()]);
    await raiseEvents(transaction, outcome.events);
    for (const push of outcome.pushes) transaction.publish(SHARED_ATTRIBUTES_CHANGED, push);
  }

  /** @deprecated For rule modules; `flush` does this itself. */
  announce(_bus?: unknown): void {}

  private apply(change: AttributeChange, isCurrent: (key: string) => boolean, outcome: Outcome): void {
    const { entity, scope, ts } = change;
    const { id, tenantId } = entity;
    const set = (key: string, at: number, value: string | null): void => {
      const name = nameOf({ id, scope, key });
      const earlier = outcome.rows.get(name);
      const yields =
        Boolean(change.yieldsToNewer) && (!earlier || (earlier.yields && earlier.value !== null));
      outcome.rows.set(name, { entity, id, tenantId, scope, key, ts: at, value, yields });
    };
    const raise = (type: string, data: unknown): void => {
      if (!change.raisesEvent) return;
      const event = { originator: entity, type, data, metadata: { scope }, isNode: true };
      if (change.onEvent) change.onEvent(event);
      else outcome.events.push(event);
    };

    const unwritten = ("keys" in change ? change.keys : (change.unchanged ?? [])).filter(isCurrent);
    if (ts !== undefined)
      for (const key of unwritten) outcome.floors.set(nameOf({ id, scope, key }), { id, scope, key, ts });
    if ("keys" in change) {
      if (unwritten.length === 0) return;
      for (const key of unwritten) set(key, 0, null);
      if (isPushed(change)) outcome.pushes.push({ deviceId: id, deleted: unwritten });
      raise("ATTRIBUTES_DELETED", { attributes: unwritten });
      return;
    }
    const entries = Object.entries(change.values).filter(([key]) => isCurrent(key));
    if (entries.length === 0) return;
    for (const [key, value] of entries) set(key, change.ts, stringifyJson(value));
    const values = Object.fromEntries(entries);
    if (isPushed(change)) outcome.pushes.push({ deviceId: id, updated: stringifyJson(values) });
    raise("ATTRIBUTES_UPDATED", values);
  }
}

export const keysOf = (change: AttributeChange): string[] =>
  "keys" in change ? change.keys : [...Object.keys(change.values), ...(change.unchanged ?? [])];

function earliestKeys(changes: AttributeChange[]): TimedKey[] {
  const earliest = new Map<string, TimedKey>();
  for (const change of changes) {
    const { entity, scope, ts = Date.now() } = change;
    for (const key of keysOf(change)) {
      const timed = { id: entity.id, scope, key, ts };
      if (ts < (earliest.get(nameOf(timed))?.ts ?? Infinity)) earliest.set(nameOf(timed), timed);
    }
  }
  return [...earliest.values()];
}

/** A row that yields leaves a newer value alone: that was committed since the times were read. */
async function store(transaction: Sql, rows: Row[], now: number): Promise<void> {
  publishPoints(
    transaction,
    rows,
    ({ entity }) => entity,
    ({ scope, key, ts, value }) => [scope, [key, ts, value]],
  );
  const removed = rows.filter(({ value }) => value === null);
  if (removed.length > 0) {
    await transaction.query(
      "DELETE FROM attribute WHERE entity_id = ANY($1) AND $2::jsonb ? concat(entity_id, scope, key)",
      [[...new Set(removed.map(({ id }) => id))], lookupOf(removed.map(nameOf))],
    );
  }
  const written = rows.filter(({ value }) => value !== null);
  if (written.length === 0) return;
  // In one order everywhere, so that two writers do not deadlock.
  await transaction.query(
    `INSERT INTO attribute AS stored (entity_id, tenant_id, scope, key, last_update_ts, value)
     SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::bigint[], $6::json[]) ORDER BY 1, 3, 4
     ON CONFLICT (entity_id, scope, key) DO UPDATE SET last_update_ts = excluded.last_update_ts, value = excluded.value
     WHERE stored.last_update_ts NOT BETWEEN excluded.last_update_ts + 1 AND $7
       OR concat(stored.entity_id, stored.scope, stored.key) = ANY($8)`,
    [
      ...columnsOf(written, ["id", "tenantId", "scope", "key", "ts", "value"]),
      now,
      written.filter(({ yields }) => !yields).map(nameOf),
    ],
  );
}

const isPushed = ({ entity, scope, notifyDevice }: Change): boolean =>
  scope === "SHARED_SCOPE" && entity.entityType === "DEVICE" && notifyDevice !== false;
