import type { ApplyReport, ConfigExport } from "../../../core/contracts/portability.js";
import { getKey } from "../../../core/json/value.js";
import { leavesOf, markerOf } from "../../../services/portability/config/documents.js";
import type { Document } from "../../../services/portability/config/kind.js";
import { type ClientOptions, RestClient } from "../../client.js";
import { countOf, printable, printJson } from "../../output.js";
import { diffLines } from "./config-diff.js";
import { documentsIn, readFolder, writeFolder } from "./config-folder.js";

function variablesIn(items: { document: Document }[]): string[] {
  const markers = items.flatMap(({ document }) => [...leavesOf(document).values()].map(markerOf));
  return [
    ...new Set(
      markers.flatMap((marker) => (marker?.word === "env" && marker.escapes === 0 ? marker.text : [])),
    ),
  ];
}

export async function exportTo(folder: string, options: ClientOptions): Promise<void> {
  const { items } = await (await RestClient.connect(options)).get<ConfigExport>("/api/config");
  const files = new Set(await writeFolder(folder, items));
  const others = (await documentsIn(folder)).filter((file) => !files.has(file));
  const variables = variablesIn(items);
  if (options.json) return printJson({ files: [...files], others, variables });
  console.log(printable(`Wrote ${countOf(files.size, "file")} to ${folder}.`));
  if (variables.length > 0)
    console.log(`In place of secrets, they name ${countOf(variables.length, "variable")}.`);
  for (const file of others)
    console.error(
      printable(`Warning: ${file} is not part of this export. It was left, and apply will read it.`),
    );
}

export async function applyFrom(
  folder: string,
  options: ClientOptions & { dryRun?: boolean },
): Promise<void> {
  const notes: string[] = [];
  const items = await readFolder(folder, notes);
  // At once, since they may explain a refusal.
  if (!options.json) for (const note of notes) console.error(printable(`Warning: ${note}`));
  const variables = Object.fromEntries(variablesIn(items).map((name) => [name, getKey(process.env, name)]));
  const client = await RestClient.connect(options);
  const { dryRun } = options;
  const report = await client.send<ApplyReport>("POST", "/api/config/apply", {
    body: { items, variables, dryRun },
  });
  const { changes, unchanged, warnings } = report;
  if (options.json) return printJson({ ...report, warnings: [...notes, ...warnings] });
  for (const line of changes.flatMap(diffLines)) console.log(printable(line));
  for (const warning of warnings) console.error(printable(`Warning: ${warning}`));
  const created = changes.filter(({ action }) => action === "create").length;
  const counts = `${created} created, ${changes.length - created} updated, ${unchanged} unchanged`;
  console.log(dryRun ? `Dry run, so nothing was changed. It would leave ${counts}.` : `${counts}.`);
}
