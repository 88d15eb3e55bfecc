import { printTable } from "../cli/output.js";
import { type Figure, isMissed, MB, median, type Results, shown } from "./results.js";

const rangeOf = (values: number[]): string =>
  values.length > 1 ? `${shown(Math.min(...values))} to ${shown(Math.max(...values))}` : "-";

function targetOf({ atLeast, atMost }: Figure): string {
  if (atLeast !== undefined) return `≥ ${atLeast}`;
  return atMost === undefined ? "-" : `≤ ${atMost}`;
}

/** One line for each step, so that a long run shows where it is. */
export function progress(step: string, outcome: string): void {
  console.log(`  ${step}: ${outcome}`);
}

export function printResults({ rates, figures }: Results): void {
  if (rates) {
    console.log();
    printTable(
      rates.map(({ server, perSecond, cpuMicroseconds, peakBytes }) => ({
        server,
        "messages a second": shown(median(perSecond)),
        range: rangeOf(perSecond),
        "CPU microseconds each": shown(median(cpuMicroseconds)),
        "peak MB": shown(Math.max(...peakBytes) / MB),
      })),
    );
  }
  if (figures.length === 0) return;
  console.log();
  printTable(
    figures.map((figure) => ({
      figure: figure.what,
      median: `${shown(median(figure.values))} ${figure.unit}`.trim(),
      range: rangeOf(figure.values),
      target: `${targetOf(figure)}${isMissed(figure) ? "  MISSED" : ""}`,
    })),
  );
}
