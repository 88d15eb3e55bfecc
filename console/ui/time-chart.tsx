import { type ReactNode, useEffect, useEffectEvent, useRef } from "react";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { themeColor, useTheme } from "../shell/theme.js";
import { formatTime } from "./time.js";

export interface ChartSeries {
  label: string;
  /** Oldest first. */
  points: [ts: number, value: number][];
}

export type TimeRange = [from: number, to: number];

interface TimeChartProps {
  series: ChartSeries[];
  /** Without it, the span of the points. */
  range?: TimeRange | undefined;
  /** Of the plot; the legend comes below it. */
  height?: number;
  /** For amounts, whose axis would mislead without its zero. */
  fromZero?: boolean;
  /** Called for a drag across the plot, and with nothing for a double click. */
  onZoom?: (range: TimeRange | undefined) => void;
}

const COLORS = 6;
const compact = new Intl.NumberFormat(undefined, { notation: "compact", maximumSignificantDigits: 4 });

const DAY_MS = 86_400_000;
const FEW_POINTS = 30;

/** In the user's own notation, and as fine as the step between ticks. */
function tickLabel(ts: number, stepMs: number): string {
  const time = new Date(ts);
  if (stepMs >= DAY_MS || ts === new Date(ts).setHours(0, 0, 0, 0)) {
    return time.toLocaleDateString(undefined, { month: "short", day: "numeric" });
  }
  return time.toLocaleTimeString(undefined, { timeStyle: stepMs < 60_000 ? "medium" : "short" });
}

/** The point under the pointer, or else the newest. */
const legendValue = (plot: uPlot, series: number, index: number | null): number | null | undefined =>
  index === null
    ? Array.from(plot.data[series] ?? []).findLast((value) => value != null)
    : plot.data[series]?.[index];

function optionsFor(labels: string[]): Pick<uPlot.Options, "axes" | "series"> {
  const lines = { stroke: themeColor("--border"), width: 1 };
  const axis = { stroke: themeColor("--muted"), grid: lines, ticks: { show: false }, font: "11px system-ui" };
  return {
    axes: [
      {
        ...axis,
        space: 80,
        size: 26,
        grid: { show: false },
        values: (_plot, ticks, _axis, _space, stepMs) => ticks.map((ts) => tickLabel(ts, stepMs)),
      },
      {
        ...axis,
        size: 52,
        values: (_plot, ticks) =>
          ticks.map((tick) => (Math.abs(tick) < 1e5 ? tick.toLocaleString() : compact.format(tick))),
      },
    ],
    series: [
      {
        label: "Time",
        value: (plot, _ts, series, at) => {
          const ts = legendValue(plot, series, at);
          return ts == null ? "–" : formatTime(ts);
        },
      },
      ...labels.map((label, index): uPlot.Series => {
        const stroke = themeColor(`--series-${(index % COLORS) + 1}`);
        return {
          label,
          stroke,
          width: 1.75,
          spanGaps: true,
          fill: labels.length === 1 ? `${stroke}1a` : undefined,
          points: { show: (plot) => plot.data[0].length <= FEW_POINTS },
          value: (plot, _value, series, at) => legendValue(plot, series, at)?.toLocaleString() ?? "–",
        };
      }),
    ],
  };
}

export function TimeChart({ series, range, height = 260, fromZero, onZoom }: TimeChartProps): ReactNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(undefined);
  const theme = useTheme();
  const labels = JSON.stringify(series.map(({ label }) => label));
  const zoom = useEffectEvent((to: TimeRange | undefined) => onZoom?.(to));
  const canZoom = onZoom !== undefined;

  useEffect(() => {
    const element = holder.current!;
    const onSelect = (chart: uPlot): void => {
      const { left, width } = chart.select;
      if (width < 4) return;
      zoom([Math.floor(chart.posToVal(left, "x")), Math.ceil(chart.posToVal(left + width, "x"))]);
      chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    };
    const chart = (plot.current = new uPlot(
      {
        ...optionsFor(JSON.parse(labels) as string[]),
        width: element.clientWidth,
        height,
        ms: 1,
        padding: [8, 28, 0, 0],
        scales: fromZero ? { y: { range: (_chart, _min, max) => [0, Math.max(max * 1.15, 1)] } } : {},
        cursor: {
          y: false,
          drag: { x: canZoom, setScale: false },
          bind: { dblclick: () => () => (zoom(undefined), null) },
        },
        hooks: { setSelect: [onSelect] },
      },
      undefined,
      element,
    ));
    const observer = new ResizeObserver(() => {
      if (element.clientWidth !== chart.width) chart.setSize({ width: element.clientWidth, height });
    });
    observer.observe(element);
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, [labels, height, theme, canZoom, fromZero]);

  useEffect(() => {
    const chart = plot.current!;
    const tables = series.map(({ points }): uPlot.AlignedData => [
      points.map(([ts]) => ts),
      points.map(([, value]) => value),
    ]);
    chart.batch(() => {
      chart.setData(tables.length ? uPlot.join(tables) : [[]]);
      if (range) chart.setScale("x", { min: range[0], max: range[1] });
    });
  });

  return (
    <div
      className="chart"
      ref={holder}
      role="img"
      aria-label={`Chart of ${series.map(({ label }) => label).join(", ")}`}
    />
  );
}
