import type { FieldChange, ItemChange } from "../../../core/contracts/portability.js";

/** Of a script, only the lines from the first that differs to the last. */
function textLines(path: string, before: string, after: string): string[] {
  const [old, current] = [before.split(/\r?\n/), after.split(/\r?\n/)];
  const firstChange = old.findIndex((line, index) => line !== current[index]);
  const start = firstChange < 0 ? old.length : firstChange;
  while (old.length > start && current.length > start && old.at(-1) === current.at(-1)) {
    old.pop();
    current.pop();
  }
  return [
    `~ ${path}, from line ${start + 1}:`,
    ...old.slice(start).map((line) => `    - ${line.replaceAll("\t", "  ")}`),
    ...current.slice(start).map((line) => `    + ${line.replaceAll("\t", "  ")}`),
  ];
}

function fieldLines(field: FieldChange): string[] {
  if ("isSecret" in field) return [`~ ${field.path}: (secret)`];
  const { path, before, after } = field;
  if (typeof before === "string" && typeof after === "string" && (before + after).includes("\n"))
    return textLines(path, before, after);
  return [
    ...(before === undefined ? [] : [`- ${path}: ${JSON.stringify(before)}`]),
    ...(after === undefined ? [] : [`+ ${path}: ${JSON.stringify(after)}`]),
  ];
}

export function diffLines({ kind, name, action, fields }: ItemChange): string[] {
  if (action === "create") return [`+ ${kind}/${name}`];
  const lines = fields.length > 0 ? fields.flatMap(fieldLines) : ["~ the order of a list"];
  return [`~ ${kind}/${name}`, ...lines.map((line) => `    ${line}`)];
}
