import { type GaugeReader, type Labels, Metrics, type Tally } from "../observability/metrics.js";

/** What the thread that is scraped does for the others. */
export interface MetricsHost {
  adoptCounter(name: string, help: string, labels: Labels, cell: Float64Array): void;
  adoptGauge(name: string, help: string): void;
  metricsText(): Promise<string>;
}

/** In shared memory, so it can be read while its thread is busy, and after that has died. */
class SharedTally implements Tally {
  readonly cell = new Float64Array(new SharedArrayBuffer(8));

  get value(): number {
    return this.cell[0]!;
  }

  set value(value: number) {
    this.cell[0] = value;
  }
}

/** The metrics of a thread, which show among those of its process. */
export class ThreadMetrics extends Metrics {
  constructor(private readonly host: MetricsHost) {
    super();
  }

  override gauge(name: string, help: string, read: GaugeReader): void {
    super.gauge(name, help, read);
    this.host.adoptGauge(name, help);
  }

  override text(): Promise<string> {
    return this.host.metricsText();
  }

  protected override newTally(name: string, help: string, labels: Labels): Tally {
    const tally = new SharedTally();
    this.host.adoptCounter(name, help, labels, tally.cell);
    return tally;
  }
}
