import type { Command } from "commander";
import type { ImportResult } from "../../../core/contracts/portability.js";
import { columnNamed, hasNameColumn } from "../../../core/csv/import-columns.js";
import { openSheet } from "../../../core/csv/sheet.js";
import { invalid } from "../../../core/errors.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { countOf, printable, printJson } from "../../output.js";
import { decimalOption, encodingOption, InputFile, type TextFileOptions } from "./files.js";
import { sizeOf, Progress } from "./progress.js";

const MOST_BYTES = 16e6;

async function run(path: string, options: ClientOptions & TextFileOptions): Promise<void> {
  const client = await RestClient.connect(options);
  const result = await Progress.during(async (progress) => {
    const input = await InputFile.open(path, progress);
    if (input.size > MOST_BYTES)
      throw invalid(`The file is over ${sizeOf(MOST_BYTES)}.`, "Import it in parts.");
    let file = "";
    for await (const piece of input.text("Reading", options)) file += piece;
    const { header, delimiter } = await openSheet([file], {
      headerTests: [hasNameColumn],
      headerHint: "It needs a column called name.",
    });
    const mapping = {
      columns: header.map(columnNamed),
      delimiter,
      header: true,
      update: true,
      decimal: options.decimal,
    };
    const startedAt = Date.now();
    const ticker = setInterval(
      () => progress.show(`Importing: ${Math.round((Date.now() - startedAt) / 1000)} s`),
      500,
    );
    return client
      .send<ImportResult>("POST", "/api/device/bulk_import", { body: { file, mapping } })
      .finally(() => clearInterval(ticker));
  });
  if (result.errors > 0) process.exitCode = 1;
  if (options.json) return printJson(result);
  for (const notice of result.notices ?? []) console.error(printable(`Notice: ${notice}`));
  for (const problem of result.errorsList) console.error(printable(problem));
  console.log(
    `Created ${countOf(result.created, "device")} and updated ${result.updated}. Bad rows: ${result.errors}.`,
  );
}

export const importDevicesCommand = (): Command =>
  clientCommand("import-devices", "create or update devices from a CSV file")
    .argument(
      "<file>",
      "with columns such as name, type, label, token, gateway name, customer, server:KEY, shared:KEY",
    )
    .addOption(decimalOption())
    .addOption(encodingOption())
    .action(run);
