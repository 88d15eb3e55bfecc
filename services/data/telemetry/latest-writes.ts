import { forEachMember } from "../../../core/json/members.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { boundedCache } from "../../../core/pacing/cache.js";
import { bareArray, columnsOf, lookupOf, type Sql } from "../../../platform/postgres/database.js";
import { prepared } from "../../../platform/postgres/prepared.js";
import { type KeyLimit, keysWithoutRoom, type Surplus, type WantedKey } from "../key-limit.js";
import { dataWhere } from "./deletion.js";
import { type EntityWrites, type Latest, latestOf, type Reading } from "./readings.js";

/*
 * The limit on keys costs the usual batch nothing: everything is written, and the upsert tells of new keys
 * that went over it. Those are taken back, and the entity's next writes are checked before the upsert.
 */

// In one order, so that a worker and a REST call cannot deadlock. The count does not see the new rows.
const UPSERT = prepared(
  `WITH saved AS (
     INSERT INTO telemetry_latest AS stored (entity_id, tenant_id, ts, rank_ts, key, value)
     SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::bigint[], $4::bigint[], $5::text[], $6::json[]) ORDER BY 1, 5
     ON CONFLICT (entity_id, key) DO UPDATE SET ts = excluded.ts, rank_ts = excluded.rank_ts, value = excluded.value
     WHERE (excluded.rank_ts, excluded.ts) >= (stored.rank_ts, stored.ts)
     RETURNING entity_id AS id, key, xmax = 0 AS is_new)
   SELECT * FROM (
     SELECT id, array_agg(key) AS added,
       $7::int - (SELECT count(*) FROM (SELECT FROM telemetry_latest WHERE entity_id = id LIMIT $7::int) had) AS room
     FROM saved WHERE is_new AND $7::int IS NOT NULL GROUP BY id OFFSET 0
   ) grown WHERE cardinality(added) > room`,
);

/** Entities that had no room lately. It only saves work, so it need not be right. */
const full = boundedCache<true>(10_000, { ttl: 600_000 });

/** The latest values of one flush. */
export class LatestWrites {
  private readonly latest: Latest[];
  /** By entity, the keys that it has no room for. */
  private readonly refused = new Map<string, Set<string>>();
  private columns: unknown[];

  constructor(
    private readonly writes: EntityWrites[],
    private readonly limit: KeyLimit | undefined,
  ) {
    this.latest = writes.map(({ candidates }) => latestOf(candidates));
    this.columns = this.toColumns();
  }

  /** Call it after history is written. Keys over the limit are taken out of that, and out of `writes`. */
  async flush(transaction: Sql): Promise<void> {
    const { limit, refused } = this;
    if (limit) await this.checkSuspects(transaction, limit.most);
    const grown = await transaction.query<{ id: string; added: string[]; room: number }>(UPSERT, [
      ...this.columns,
      limit?.most,
    ]);
    if (grown.length > 0) await this.takeBack(transaction, grown);
    if (!limit || refused.size === 0) return;
    const surplus = this.writes.flatMap((writes) => cutOut(writes, refused.get(writes.entity.id)));
    await limit.onSurplus(surplus);
    await stripHistory(transaction, surplus);
  }

  private async checkSuspects(transaction: Sql, most: number): Promise<void> {
    const suspects = this.writes.filter(
      ({ entity }, at) => this.latest[at]!.size > most || full.has(entity.id),
    );
    if (suspects.length === 0) return;
    this.refuse(await keysWithoutRoom(transaction, "telemetry_latest", suspects.flatMap(keysInOrder), most));
    this.columns = this.toColumns();
  }

  private async takeBack(
    transaction: Sql,
    grown: { id: string; added: string[]; room: number }[],
  ): Promise<void> {
    const writesOf = new Map(this.writes.map((writes) => [writes.entity.id, writes]));
    const over = grown.flatMap(({ id, added, room }) => {
      const isNew = new Set(added);
      return keysInOrder(writesOf.get(id)!)
        .filter(({ key }) => isNew.has(key))
        .slice(room);
    });
    this.refuse(over);
    await transaction.query(
      "DELETE FROM telemetry_latest WHERE entity_id = ANY($1) AND $2::jsonb ? concat(entity_id, key)",
      [grown.map(({ id }) => id), lookupOf(over.map(({ id, key }) => id + key))],
    );
  }

  private refuse(keys: WantedKey[]): void {
    for (const { id, key } of keys)
      this.refused.set(id, (this.refused.get(id) ?? new Set<string>()).add(key));
    for (const id of this.refused.keys()) full.set(id, true);
  }

  private toColumns(): unknown[] {
    const rows: { id: string; tenantId: string; key: string; ts: number; rankTs: number; text: string }[] =
      [];
    this.writes.forEach(({ entity: { id, tenantId } }, at) => {
      const refused = this.refused.get(id);
      for (const [key, { reading, text }] of this.latest[at]!)
        if (!refused?.has(key))
          rows.push({ id, tenantId, key, ts: reading.ts, rankTs: reading.rankTs, text });
    });
    return [
      ...columnsOf(rows, ["id", "tenantId", "ts", "rankTs"]).map(bareArray),
      ...columnsOf(rows, ["key", "text"]),
    ];
  }
}

/** As they first came. */
function keysInOrder({ entity: { id }, candidates }: EntityWrites): WantedKey[] {
  const keys = new Set<string>();
  for (const { data } of candidates) forEachMember(data, 0, (key) => keys.add(key));
  return Array.from(keys, (key) => ({ id, scope: "", key }));
}

/** Takes the keys out of the entity's readings, and gives what each lost. */
function cutOut({ entity, history, candidates }: EntityWrites, refused: Set<string> | undefined): Surplus[] {
  if (!refused) return [];
  return [...new Set([...candidates, ...history])].flatMap((reading: Reading) => {
    const [kept, cut, keys] = [[] as string[], [] as string[], [] as string[]];
    forEachMember(reading.data, 0, (key, text) => {
      if (refused.has(key)) keys.push(key);
      (refused.has(key) ? cut : kept).push(`${stringifyJson(key)}:${text}`);
    });
    if (keys.length === 0) return [];
    reading.data = `{${kept.join()}}`;
    const { ts, rankTs: arrivedAt, ttlSeconds } = reading;
    return { entity, keys, data: `{${cut.join()}}`, ts, arrivedAt, ttlSeconds };
  });
}

/** Leaves the rows of earlier transactions alone. */
async function stripHistory(transaction: Sql, surplus: Surplus[]): Promise<void> {
  const cuts = new Map<string, { id: string; at: number; keys: Record<string, 1> }>();
  for (const { entity, ts, keys } of surplus) {
    const cut = cuts.get(`${entity.id} ${ts}`) ?? {
      id: entity.id,
      at: ts,
      keys: Object.create(null) as Record<string, 1>,
    };
    for (const key of keys) cut.keys[key] = 1;
    cuts.set(`${entity.id} ${ts}`, cut);
  }
  await transaction.query(
    `UPDATE telemetry_raw raw SET data = ${dataWhere("NOT keys ? key")}
     FROM json_to_recordset($1) cut (id uuid, at bigint, keys jsonb)
     WHERE entity_id = id AND entity_id = ANY($2) AND ts = at AND age(raw.xmin) <= 0`,
    [JSON.stringify([...cuts.values()]), [...new Set(surplus.map(({ entity }) => entity.id))]],
  );
}
