import { collectDefaultMetrics, Counter, Gauge, Registry } from "prom-client";

/** A plain number for the per-message path; the registry reads it when it is scraped. */
export interface Tally {
  value: number;
}

type Labels = Record<string, string>;

export class Metrics {
  private readonly registry = new Registry();
  private readonly tallies = new Map<string, Map<string, Tally & { labels: Labels }>>();

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
  }

  /** The same name and labels give the same tally. Labels come from a fixed set, never from users. */
  counter(name: string, help: string, labels: Labels = {}): Tally {
    const series = this.tallies.get(name) ?? this.register(name, help, Object.keys(labels));
    const key = Object.values(labels).join();
    const tally = series.get(key) ?? { value: 0, labels };
    series.set(key, tally);
    return tally;
  }

  /** A gauge that cannot be read shows NaN, so that an outage does not hide the other metrics. */
  gauge(name: string, help: string, read: () => number | Promise<number>): void {
    const gauge: Gauge = new Gauge({
      name: `tidegate_${name}`,
      help,
      registers: [this.registry],
      collect: async () => gauge.set(await Promise.resolve(read()).catch(() => NaN)),
    });
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  text(): Promise<string> {
    return this.registry.metrics();
  }

  private register(
    name: string,
    help: string,
    labelNames: string[],
  ): Map<string, Tally & { labels: Labels }> {
    const series = new Map<string, Tally & { labels: Labels }>();
    const counter: Counter = new Counter({
      name: `tidegate_${name}_total`,
      help,
      labelNames,
      registers: [this.registry],
      collect: () => {
        counter.reset();
        for (const { labels, value } of series.values()) counter.inc(labels, value);
      },
    });
    this.tallies.set(name, series);
    return series;
  }
}
