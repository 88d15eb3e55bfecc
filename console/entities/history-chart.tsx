import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api } from "../api/client.js";
import { useLive } from "../api/live.js";
import { dataPath, type EntityId } from "../api/types.js";
import { plural } from "../ui/format.js";
import { Card } from "../ui/page.js";
import { Notice } from "../ui/states.js";
import { type ChartSeries, TimeChart, type TimeRange } from "../ui/time-chart.js";
import { formatDuration, useNow } from "../ui/time.js";
import { BUCKETS, MOST_POINTS, readHistory } from "./history.js";
import { isNumeric } from "./readings.js";

/** A fixed range, or so many milliseconds up to now. */
export type Period = TimeRange | number;

type Points = ChartSeries["points"];

/** The server's clock may be ahead of the browser's. */
const CLOCK_SLACK_MS = 60_000;

export const rangeOf = (period: Period): TimeRange =>
  typeof period === "number" ? [Date.now() - period, Date.now() + CLOCK_SLACK_MS] : period;

const numbersOf = (points: [number, string | null][]): Points =>
  points.flatMap(([ts, value]): Points => (isNumeric(value) ? [[ts, Number(value)]] : []));

async function readPoints(
  entity: EntityId,
  key: string,
  period: Period,
): Promise<{ points: Points; interval?: number }> {
  const path = `${dataPath(entity)}/values/timeseries`;
  const { pairs, interval } = await readHistory((query) => api.get(path, { key, ...query }), rangeOf(period));
  return { points: numbersOf(pairs), interval };
}

interface HistoryChartProps {
  entity: EntityId;
  dataKey: string;
  title?: string;
  period: Period;
  onZoom?: (range: TimeRange | undefined) => void;
}

/** One key's history, continued live. */
export function HistoryChart({
  entity,
  dataKey,
  title = dataKey,
  period,
  onZoom,
}: HistoryChartProps): ReactNode {
  const isLive = typeof period === "number";
  const now = useNow(1000);
  const [news, setNews] = useState<Points>([]);
  const history = useQuery({
    queryKey: ["history", entity.id, dataKey, period],
    queryFn: () => readPoints(entity, dataKey, period),
    // Takes in late points, and those that no longer fit among the news.
    refetchInterval: isLive && Math.max(30_000, period / BUCKETS),
    placeholderData: keepPreviousData,
  });
  useLive(
    { type: "TIMESERIES", entityType: entity.entityType, entityId: entity.id, keys: [dataKey] },
    ({ data }) =>
      setNews((before) => [...before, ...numbersOf(Object.values(data)[0] ?? [])].slice(-MOST_POINTS)),
  );

  const { points: stored = [], interval } = history.data ?? {};
  const storedUntil = interval ? history.dataUpdatedAt : -Infinity;
  const [from, to] = rangeOf(period);
  const points = [...new Map([...stored, ...news.filter(([ts]) => ts > storedUntil)])]
    .filter(([ts]) => from <= ts && ts < to)
    .sort(([a], [b]) => a - b);
  const note = interval ? `Averages over ${formatDuration(interval)}` : plural(points.length, "point");
  return (
    <Card title={title} actions={<span className="muted small">{history.data && note}</span>}>
      {history.error && <Notice tone="bad">{history.error.message}</Notice>}
      <TimeChart
        series={[{ label: dataKey, points }]}
        range={isLive ? [now - period, Math.max(now, points.at(-1)?.[0] ?? 0)] : period}
        height={170}
        onZoom={onZoom}
      />
    </Card>
  );
}
