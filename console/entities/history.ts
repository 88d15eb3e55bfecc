import type { TextPoint } from "../../core/contracts/entities.js";

export const MOST_POINTS = 1500;
export const BUCKETS = 600;

type Pairs = [ts: number, value: string][];

/** The points of a range themselves while they are few, else their averages. `get` asks the REST API. */
export async function readHistory(
  get: (query: object) => Promise<Record<string, TextPoint[]>>,
  [startTs, endTs]: readonly [number, number],
): Promise<{ pairs: Pairs; interval?: number }> {
  const read = async (query: object): Promise<Pairs> =>
    (Object.values(await get({ startTs, endTs, ...query }))[0] ?? []).map(({ ts, value }) => [ts, value]);
  const raw = await read({ limit: MOST_POINTS });
  if (raw.length < MOST_POINTS) return { pairs: raw };
  const interval = Math.ceil((endTs - startTs) / BUCKETS);
  return { pairs: await read({ agg: "AVG", interval }), interval };
}
