import { displayText, stringifyJson } from "../core/json/stringify.js";

export function printJson(value: unknown): void {
  console.log(stringifyJson(value));
}

/** Control characters from a name or a payload must not drive the terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, "\ufffd");

/** What was done, and then what the server warned of. */
export function printOutcome(done: string, warnings: string[] = []): void {
  for (const line of [done, ...warnings.map((warning) => `warning: ${warning}`)])
    console.log(printable(line));
}

/** One column for each field of the first row. */
export function printTable(rows: object[], whenEmpty = "Nothing found."): void {
  if (!rows[0]) return console.log(whenEmpty);
  const header = Object.keys(rows[0]).map((name) => name.toUpperCase());
  const lines = [
    header,
    ...rows.map((row) => Object.values(row).map((value) => printable(displayText(value ?? "-")))),
  ];
  const widths = header.map((_, column) =>
    lines.reduce((width, line) => Math.max(width, line[column]?.length ?? 0), 0),
  );
  for (const line of lines) {
    console.log(
      line
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    );
  }
}

export const countOf = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
