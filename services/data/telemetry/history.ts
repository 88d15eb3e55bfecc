import type { Point } from "../../../core/contracts/data.js";
import { parseJson } from "../../../core/json/parse.js";
import { Allowance } from "../../../platform/postgres/allowance.js";
import type { Sql } from "../../../platform/postgres/database.js";
import type { Order, TimeRange } from "./pages.js";
import { type Series, walkHistory } from "./walk.js";

export { type Aggregate, AGGREGATES, readAggregates } from "./aggregates.js";

export type { Series } from "./walk.js";

export const ALL_TIME: TimeRange = { startTs: -Number.MAX_SAFE_INTEGER, endTs: 2 ** 53 };

const POINT_BYTES = 64;

export async function readHistory(sql: Sql, series: Series, limit: number, order: Order): Promise<Point[]> {
  const points: Point[] = [];
  for await (const page of walkHistory(sql, series, limit, order)) {
    // A chunk stores a value that repeats only once, so its rows say little about its points.
    await Allowance.current?.reserve(page.reduce((bytes, { text }) => bytes + POINT_BYTES + text.length, 0));
    for (const { ts, text } of page) points.push({ ts, value: parseJson(text) });
  }
  return points;
}
