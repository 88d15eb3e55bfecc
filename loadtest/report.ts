import { printable } from "../cli/output.js";
import { codeOf, messageOf } from "../core/errors.js";
import { type Figure, isMissed, MB, median, type Results, shown } from "./results.js";

const rangeOf = (values: number[]): string =>
  values.length > 1 ? `${shown(Math.min(...values))} to ${shown(Math.max(...values))}` : "-";

function targetOf({ atLeast, atMost }: Figure): string {
  if (atLeast !== undefined) return `≥ ${atLeast}`;
  return atMost === undefined ? "-" : `≤ ${atMost}`;
}

function cellOf(figure: Figure): [string, string] {
  const value = shown(median(figure.values));
  return [figure.what, isMissed(figure) ? `**${value}**` : value];
}

/** One line for each step, so that a long run shows where it is. */
export function progress(step: string, outcome: string): void {
  console.log(`  ${step}: ${outcome}`);
}

/** The run goes on, and ends with a failing status. */
export function reportFailure(step: string, error: unknown): void {
  const hint = codeOf(error) === "ECONNREFUSED" ? ". The server has ended, or --mqtt-port is wrong." : "";
  console.error(`  ${step}: FAILED. ${printable(messageOf(error))}${hint}`);
  process.exitCode = 1;
}

/** In Markdown, with one column for each field of the first row. */
export function printTable(rows: Record<string, string>[]): void {
  const lines = [Object.keys(rows[0]!), ...rows.map((row) => Object.values(row).map(printable))];
  const widths = lines[0]!.map((_, column) => Math.max(...lines.map((line) => line[column]!.length)));
  const rule = widths.map((width) => "-".repeat(width));
  console.log();
  for (const line of lines.toSpliced(1, 0, rule))
    console.log(`| ${line.map((cell, column) => cell.padEnd(widths[column]!)).join(" | ")} |`);
}

export function printResults({ rates, rows, figures }: Results): void {
  if (rows)
    printTable(
      rows.map(({ before, cells, after }) => ({
        ...before,
        ...Object.fromEntries(cells.map(cellOf)),
        ...after,
      })),
    );
  if (rates) {
    printTable(
      rates.map(({ server, perSecond, cpuMicroseconds, ownCpuMicroseconds, peakBytes }) => ({
        Server: server,
        "msg/s": shown(median(perSecond)),
        Range: rangeOf(perSecond),
        "CPU µs each": shown(median(cpuMicroseconds)),
        "Without the stores": shown(median(ownCpuMicroseconds)),
        "Peak MB": shown(Math.max(...peakBytes) / MB),
      })),
    );
  }
  if (figures.length === 0) return;
  printTable(
    figures.map((figure) => ({
      Figure: figure.what,
      Median: `${shown(median(figure.values))} ${figure.unit}`.trim(),
      Range: rangeOf(figure.values),
      Target: `${targetOf(figure)}${isMissed(figure) ? ", MISSED" : ""}`,
    })),
  );
}
