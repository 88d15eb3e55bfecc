import type { Chunk } from "./chunk.js";
import type { HistoryPage, KeyPage, TimeRange } from "./pages.js";

/**
 * A page has whole chunks of each key, so one of thousands of keys has millions of points. This cuts it
 * by time, oldest first, into slices of about `mostPoints`.
 */
export function* slicesOf(page: HistoryPage, mostPoints: number): Generator<HistoryPage> {
  let [points, first, last] = [0, Infinity, -Infinity];
  for (const { chunks } of page.keys.values())
    for (const { firstTs, lastTs, count } of chunks) {
      const [from, to] = [Math.max(firstTs, page.startTs), Math.min(lastTs, page.endTs - 1)];
      points += (count * (to - from + 1)) / (lastTs - firstTs + 1);
      [first, last] = [Math.min(first, from), Math.max(last, to)];
    }
  if (points <= mostPoints || first >= last) return yield page;
  const middle = Math.max(first + 1, Math.floor(first / 2 + last / 2));
  yield* slicesOf(narrowed(page, { startTs: page.startTs, endTs: middle }), mostPoints);
  yield* slicesOf(narrowed(page, { startTs: middle, endTs: page.endTs }), mostPoints);
}

function narrowed(page: HistoryPage, { startTs, endTs }: TimeRange): HistoryPage {
  const overlaps = ({ firstTs, lastTs }: Chunk): boolean => lastTs >= startTs && firstTs < endTs;
  const keys = new Map<string, KeyPage>();
  for (const [key, { chunks, raw }] of page.keys)
    keys.set(key, {
      chunks: chunks.filter(overlaps),
      raw: new Map([...raw].filter(([ts]) => ts >= startTs && ts < endTs)),
    });
  return { startTs, endTs, keys };
}
