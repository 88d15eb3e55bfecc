import type * as Prometheus from "prom-client";

/** A plain number for the per-message path; the registry reads it when it is scraped. */
export interface Tally {
  value: number;
}

export type Labels = Record<string, string>;

export type GaugeReader = () => number | Promise<number>;

interface Series {
  labels: Labels;
  tally: Tally;
  /** Other threads' counts, in shared memory. */
  cells: Set<Float64Array>;
}

export class Metrics {
  readonly contentType = "text/plain; version=0.0.4; charset=utf-8";
  private readonly counters = new Map<string, { help: string; series: Map<string, Series> }>();
  private readonly gauges = new Map<string, { help: string; read: GaugeReader }>();
  private started: Promise<{ library: typeof Prometheus; registry: Prometheus.Registry }> | undefined;

  /** Begins to measure the process. Only the thread that is scraped loads the library. */
  start(): NonNullable<Metrics["started"]> {
    return (this.started ??= import("prom-client").then((library) => {
      const registry = new library.Registry();
      library.collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
      return { library, registry };
    }));
  }

  /** The same name and labels give the same tally. Labels come from a fixed set, never from users. */
  counter(name: string, help: string, labels: Labels = {}): Tally {
    return this.seriesOf(name, help, labels).tally;
  }

  /** Adds another thread's count to a counter. Returns the function to call when that thread has ended. */
  adopt(name: string, help: string, labels: Labels, cell: Float64Array): () => void {
    const { tally, cells } = this.seriesOf(name, help, labels);
    cells.add(cell);
    return () => {
      if (cells.delete(cell)) tally.value += cell[0]!;
    };
  }

  /** A gauge that cannot be read shows NaN, so that an outage does not hide the others. The first of a name stays. */
  gauge(name: string, help: string, read: GaugeReader): void {
    if (!this.gauges.has(checked(name))) this.gauges.set(name, { help, read });
  }

  async readGauge(name: string): Promise<number> {
    try {
      return (await this.gauges.get(name)?.read()) ?? NaN;
    } catch {
      return NaN;
    }
  }

  async text(): Promise<string> {
    const { library, registry } = await this.start();
    const own = new library.Registry();
    for (const [name, { help, series }] of this.counters) {
      const labelNames = [...new Set([...series.values()].flatMap(({ labels }) => Object.keys(labels)))];
      const counter = new library.Counter({
        name: `tidegate_${name}_total`,
        help: help || name,
        labelNames,
        registers: [own],
      });
      for (const { labels, tally, cells } of series.values())
        counter.inc(
          labels,
          [...cells].reduce((sum, cell) => sum + cell[0]!, tally.value),
        );
    }
    await Promise.all(
      Array.from(this.gauges, async ([name, { help }]) =>
        new library.Gauge({ name: `tidegate_${name}`, help: help || name, registers: [own] }).set(
          await this.readGauge(name),
        ),
      ),
    );
    return library.Registry.merge([registry, own]).metrics();
  }

  protected newTally(_name: string, _help: string, _labels: Labels): Tally {
    return { value: 0 };
  }

  private seriesOf(name: string, help: string, labels: Labels): Series {
    let counter = this.counters.get(name);
    if (!counter) this.counters.set(checked(name), (counter = { help, series: new Map() }));
    const key = Object.values(labels).join();
    let series = counter.series.get(key);
    if (!series) {
      Object.keys(labels).forEach(checked);
      counter.series.set(
        key,
        (series = { labels, tally: this.newTally(name, help, labels), cells: new Set() }),
      );
    }
    return series;
  }
}

/** Now, since at the scrape a bad name would hide all metrics. */
function checked(name: string): string {
  if (!/^[\w:]+$/.test(name)) throw new Error(`${name} is not a name for a metric or a label.`);
  return name;
}
