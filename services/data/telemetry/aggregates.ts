import type { Point } from "../../../core/contracts/data.js";
import { oneAtATime } from "../../../platform/postgres/allowance.js";
import type { Sql } from "../../../platform/postgres/database.js";
import { type Buckets, steppedBuckets } from "./buckets.js";
import { type Chunk, POWERS_OF_TEN } from "./chunk.js";
import { forEachCurrentCode, historyPages, type KeyPage, type TimeRange } from "./pages.js";
import { type Aggregate, type Summary, summaryOf, Totals } from "./totals.js";

export { type Aggregate, AGGREGATES } from "./totals.js";

const PAGE_POINTS = 200_000;

type Bucket = TimeRange & { totals: Totals };

/** One point for each bucket that has data, at its middle. An interval in ms steps from `startTs`. */
export async function readAggregates(
  sql: Sql,
  series: TimeRange & { entityId: string; key: string },
  aggregate: Aggregate,
  interval: number | Buckets,
): Promise<Point[]> {
  const aggregation = new Aggregation(
    typeof interval === "number" ? steppedBuckets(series, interval) : interval,
  );
  const sizes = { first: PAGE_POINTS, most: PAGE_POINTS };
  for await (const page of oneAtATime(historyPages(sql, { ...series, keys: [series.key] }, "ASC", sizes))) {
    for (const ofKey of page.keys.values()) aggregation.addPage(page, ofKey);
  }
  return aggregation.points(aggregate);
}

/** The same over points that are at hand, with the whole range as one bucket. */
export function aggregateOf(
  points: { ts: number; text: string }[],
  aggregate: Aggregate,
  range: TimeRange,
): Point[] {
  const aggregation = new Aggregation(() => range);
  aggregation.addPage(range, { chunks: [], raw: new Map(points.map(({ ts, text }) => [ts, text])) });
  return aggregation.points(aggregate);
}

class Aggregation {
  private readonly buckets = new Map<number, Bucket>();
  private last: Bucket | undefined;

  constructor(private readonly rangeAt: Buckets) {}

  addPage(range: TimeRange, page: KeyPage): void {
    for (const chunk of page.chunks) {
      const summaries = chunk.dictionary?.split("\n").map(summaryOf);
      if (summaries) forEachCurrentCode(range, page, chunk, (ts, code) => this.addPoint(ts, summaries[code]));
      else this.addDecimals(range, page, chunk);
    }
    for (const [ts, text] of page.raw) if (text !== null) this.addPoint(ts, summaryOf(text));
  }

  points(aggregate: Aggregate): Point[] {
    return [...this.buckets.values()]
      .sort((a, b) => a.startTs - b.startTs)
      .flatMap(({ startTs, endTs, totals }) => {
        const value = totals.result(aggregate);
        return value === undefined ? [] : [{ ts: startTs + Math.floor((endTs - startTs) / 2), value }];
      });
  }

  private addPoint(ts: number, summary: Summary | undefined): void {
    const { totals } = this.bucketAt(ts);
    totals.points++;
    if (summary) totals.add(summary);
  }

  /** Sums each bucket's share in doubles, which is exact within a chunk and far quicker than BigInt. */
  private addDecimals(range: TimeRange, page: KeyPage, chunk: Chunk): void {
    const one = POWERS_OF_TEN[chunk.scale]!;
    let run:
      | { bucket: Bucket; numbers: number; min: number; max: number; sum: number; areIntegers: boolean }
      | undefined;
    const endRun = (): void => {
      if (!run) return;
      const { bucket, numbers, min, max, sum, areIntegers } = run;
      bucket.totals.points += numbers;
      bucket.totals.add({
        numbers,
        scale: chunk.scale,
        min: BigInt(min),
        max: BigInt(max),
        sum: BigInt(sum),
        areIntegers,
      });
    };
    forEachCurrentCode(range, page, chunk, (ts, code) => {
      const units = Math.floor(code / 2);
      if (!run || ts >= run.bucket.endTs) {
        endRun();
        run = { bucket: this.bucketAt(ts), numbers: 0, min: units, max: units, sum: 0, areIntegers: true };
      }
      run.numbers++;
      run.sum += units;
      if (units < run.min) run.min = units;
      if (units > run.max) run.max = units;
      run.areIntegers &&= code % (2 * one) === 0;
    });
    endRun();
  }

  private bucketAt(ts: number): Bucket {
    if (this.last && ts >= this.last.startTs && ts < this.last.endTs) return this.last;
    const range = this.rangeAt(ts);
    this.last = this.buckets.get(range.startTs) ?? { ...range, totals: new Totals() };
    this.buckets.set(range.startTs, this.last);
    return this.last;
  }
}
