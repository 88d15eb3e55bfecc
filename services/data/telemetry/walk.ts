import { oneAtATime } from "../../../platform/postgres/allowance.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { forEachPoint, historyPages, type Order, type TimeRange } from "./pages.js";

export interface Series extends TimeRange {
  entityId: string;
  key: string;
}

/** The value is JSON text. */
export interface StoredPoint {
  ts: number;
  text: string;
}

const MOST_PAGE_POINTS = 20_000;

/** The first `limit` points, a page at a time. */
export async function* walkHistory(
  sql: Sql,
  series: Series,
  limit: number,
  order: Order,
): AsyncGenerator<StoredPoint[]> {
  const sizes = { first: Math.max(limit, 1), most: MOST_PAGE_POINTS };
  for await (const page of oneAtATime(historyPages(sql, { ...series, keys: [series.key] }, order, sizes))) {
    const found: StoredPoint[] = [];
    forEachPoint(page, (_key, ts, text) => found.push({ ts, text }));
    found.sort(order === "ASC" ? (a, b) => a.ts - b.ts : (a, b) => b.ts - a.ts);
    yield found.slice(0, limit);
    if ((limit -= found.length) <= 0) return;
  }
}
