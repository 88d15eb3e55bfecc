import type { Queue } from "./servers/tidegate.js";

/** One server's rounds in a scenario that measures a rate. */
export interface Rate {
  server: string;
  perSecond: number[];
  cpuMicroseconds: number[];
  ownCpuMicroseconds: number[];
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

/** A line of a table whose columns are figures, between columns of text. */
export interface Row {
  before: Record<string, string>;
  cells: Figure[];
  after: Record<string, string>;
}

export interface Results {
  rows?: Row[];
  rates?: Rate[];
  figures: Figure[];
}

export interface Plan {
  rounds: number;
  /** Scales a count or a duration. */
  sized(full: number): number;
  /** How long a load that goes by the clock is measured. Absent where it is to go by count. */
  seconds?: number;
  /** Leaves out the baselines of the loads through real chains. */
  isAlone: boolean;
  /** Absent where each scenario has its own choice. */
  queues?: Queue[];
  /** The folder of public rule chains. */
  corpus: string;
  /** The shape of the burst. */
  burst: { messages: number; connections: number; inFlight: number };
}

export interface Scenario {
  title: string;
  run(plan: Plan): Promise<Results>;
}

export function quantile(values: number[], share: number): number {
  if (values.length === 0 || values.some(Number.isNaN)) return NaN;
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return (sorted[Math.floor(place)]! + sorted[Math.ceil(place)]!) / 2;
}

export const median = (values: number[]): number => quantile(values, 0.5);

/** Round by round, since the machine's speed drifts more than the ratio does. */
export const ratios = (ours: number[], theirs: number[]): number[] =>
  ours.map((value, round) => value / theirs[round]!);

/** A figure that could not be measured misses its target. */
export function isMissed({ values, atLeast, atMost }: Figure): boolean {
  if (atLeast === undefined && atMost === undefined) return false;
  return !(median(values) >= (atLeast ?? -Infinity) && median(values) <= (atMost ?? Infinity));
}

/** Three significant digits: the rounds differ by more than that. */
export const shown = (value: number): string =>
  Number.isFinite(value) ? value.toLocaleString("en", { maximumSignificantDigits: 3 }) : "not measured";

export const MB = 1e6;
