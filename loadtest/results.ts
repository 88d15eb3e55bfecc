/** One server's rounds in a scenario that measures a rate. */
export interface Rate {
  server: string;
  perSecond: number[];
  cpuMicroseconds: number[];
  peakBytes: number[];
}

export interface Figure {
  what: string;
  /** One for each round. */
  values: number[];
  /** Empty for a ratio. */
  unit: string;
  atLeast?: number;
  atMost?: number;
}

export interface Results {
  rates?: Rate[];
  figures: Figure[];
}

export interface Plan {
  rounds: number;
  /** Scales a count or a duration. */
  sized(full: number): number;
  /** The shape of the burst. */
  burst: { messages: number; connections: number; inFlight: number };
}

export interface Scenario {
  title: string;
  run(plan: Plan): Promise<Results>;
}

export function quantile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return (sorted[Math.floor(place)]! + sorted[Math.ceil(place)]!) / 2;
}

export const median = (values: number[]): number => quantile(values, 0.5);

/** Round by round, since the machine's speed drifts more than the ratio does. */
export const ratios = (ours: number[], theirs: number[]): number[] =>
  ours.map((value, round) => value / theirs[round]!);

export function isMissed({ values, atLeast = -Infinity, atMost = Infinity }: Figure): boolean {
  return median(values) < atLeast || median(values) > atMost;
}

/** Three significant digits: the rounds differ by more than that. */
export const shown = (value: number): string =>
  Number.isFinite(value) ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : "not measured";

export const MB = 1e6;
