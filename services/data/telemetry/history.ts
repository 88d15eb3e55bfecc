import type { Point } from "../../../core/contracts/data.js";
import { parseJson } from "../../../core/json/parse.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { forEachPoint, historyPages, type Order, type TimeRange } from "./pages.js";

export { type Aggregate, AGGREGATES, readAggregates } from "./aggregates.js";

export interface Series extends TimeRange {
  entityId: string;
  key: string;
}

export const ALL_TIME: TimeRange = { startTs: -Number.MAX_SAFE_INTEGER, endTs: 2 ** 53 };

const MOST_PAGE_POINTS = 50_000;

export async function readHistory(sql: Sql, series: Series, limit: number, order: Order): Promise<Point[]> {
  const points: Point[] = [];
  const sizes = { first: Math.max(limit, 1), most: MOST_PAGE_POINTS };
  for await (const page of historyPages(sql, { ...series, keys: [series.key] }, order, sizes)) {
    const found: { ts: number; text: string }[] = [];
    forEachPoint(page, (_key, ts, text) => found.push({ ts, text }));
    found.sort(order === "ASC" ? (a, b) => a.ts - b.ts : (a, b) => b.ts - a.ts);
    for (const { ts, text } of found.slice(0, limit - points.length))
      points.push({ ts, value: parseJson(text) });
    if (points.length >= limit) break;
  }
  return points;
}
