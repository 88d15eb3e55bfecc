import { useState } from "react";

type Sample = [ts: number, value: number];

const MOST_SAMPLES = 450;
/** Devices report in bursts, so a rate is taken over several samples. */
const SAMPLES_PER_RATE = 3;

/** The growth per second of a running total, for as long as the page is open. */
export function useRates(ts: number | undefined, total: number | undefined): Sample[] {
  const [totals, setTotals] = useState<Sample[]>([]);
  if (ts !== undefined && total !== undefined && ts > (totals.at(-1)?.[0] ?? 0)) {
    setTotals([...totals, [ts, total] satisfies Sample].slice(-MOST_SAMPLES));
  }
  return totals.slice(1).map(([at, count], index) => {
    const [since, before] = totals[Math.max(0, index + 1 - SAMPLES_PER_RATE)]!;
    return [at, (Math.max(0, count - before) * 1000) / (at - since)];
  });
}
