import { type Command, Option } from "commander";
import type { HistoryImport } from "../../../core/contracts/portability.js";
import { type HistoryReading, readHistoryFile } from "../../../core/csv/history-file.js";
import { DECIMAL_MARKS } from "../../../core/csv/numbers.js";
import type { DateOrder } from "../../../core/csv/times.js";
import { quoted } from "../../../core/errors.js";
import { stringifyJson } from "../../../core/json/stringify.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { countOf, printable, printJson } from "../../output.js";
import { decimalOption, encodingOption, InputFile, type TextFileOptions } from "./files.js";
import { Progress } from "./progress.js";

interface ImportOptions extends ClientOptions, TextFileOptions {
  device?: string;
  timeZone?: string;
  dateOrder?: DateOrder;
  timeColumn?: string;
  dateColumn?: string;
  deviceColumn?: string;
  textKeys?: string[];
}

const REQUEST_LENGTH = 512 * 1024;
const MOST_REPORTS = 100;

type Pending = Pick<HistoryReading, "line" | "device"> & { points: number; json: string };

/** Sends readings in batches, and keeps count. A bad row waits with its batch, so reports follow the file. */
class Upload {
  readonly totals = { rows: 0, points: 0, badRows: 0 };
  private batch: (Pending | string)[] = [];
  private length = 0;

  constructor(
    private readonly client: RestClient,
    private readonly progress: Progress,
  ) {}

  /** A string is what is wrong with a row. */
  async add(row: HistoryReading | string): Promise<void> {
    if (typeof row === "string") {
      this.batch.push(row);
      this.length += row.length;
    } else {
      const { line, device, ts, values } = row;
      const [points, json] = [Object.keys(values).length, stringifyJson({ device, ts, values })];
      if (points > 0) this.batch.push({ line, device, points, json });
      this.length += json.length;
    }
    if (this.length >= REQUEST_LENGTH) await this.flush();
  }

  private reject(problem: string): void {
    if (++this.totals.badRows <= MOST_REPORTS) this.progress.note(printable(problem));
    else if (this.totals.badRows === MOST_REPORTS + 1)
      this.progress.note("Further bad rows are only counted.");
  }

  async flush(): Promise<void> {
    const batch = this.batch.splice(0);
    this.length = 0;
    const body = `[${batch.flatMap((row) => (typeof row === "string" ? [] : row.json)).join()}]`;
    const response = await this.client.request("POST", "/api/timeseries/import", {}, { body });
    const unknown = new Set(((await response.json()) as HistoryImport).unknownDevices);
    for (const row of batch) {
      if (typeof row === "string") this.reject(row);
      else if (unknown.has(row.device))
        this.reject(
          `Line ${row.line}: No device is named ${quoted(row.device)}. Check the letter case, or create it first.`,
        );
      else {
        this.totals.rows++;
        this.totals.points += row.points;
      }
    }
  }
}

async function run(path: string, options: ImportOptions): Promise<void> {
  const client = await RestClient.connect(options);
  const notices: string[] = [];
  const totals = await Progress.during(async (progress) => {
    const file = await InputFile.open(path, progress);
    const upload = new Upload(client, progress);
    let passes = 0;
    const open = (): AsyncIterable<string> => file.text(passes++ === 0 ? "Reading" : "Importing", options);
    for await (const row of readHistoryFile(open, {
      ...options,
      columnNames: { time: options.timeColumn, date: options.dateColumn, device: options.deviceColumn },
      decimal: options.decimal && DECIMAL_MARKS[options.decimal],
      onNotice(notice) {
        notices.push(notice);
        if (!options.json) progress.note(printable(`Notice: ${notice}`));
      },
    }))
      await upload.add(row);
    await upload.flush();
    return upload.totals;
  });
  if (options.json) printJson({ ...totals, ...(notices.length > 0 && { notices }) });
  else
    console.log(
      `Imported ${countOf(totals.points, "point")} from ${countOf(totals.rows, "row")}. Bad rows: ${totals.badRows}.`,
    );
  if (totals.badRows > 0) process.exitCode = 1;
}

export const importCommand = (): Command =>
  clientCommand("import", "store history from CSV, JSON Lines or an answer of ThingsBoard")
    .argument("<file>", "with columns for time, device and each key")
    .option("--device <name>", "for rows that name none")
    .option("--time-column <name>", "where the header has another name for the time, such as created_at")
    .option("--date-column <name>", "the same for a date that has a column of its own")
    .option("--device-column <name>", "the same for the device")
    .option("--text-keys <keys>", "keys whose values are text, with commas between", (keys: string) =>
      keys.split(",").map((key) => key.trim()),
    )
    .option("--time-zone <zone>", "for times that name none, such as UTC or Europe/Berlin")
    .addOption(
      new Option(
        "--date-order <order>",
        "for dates such as 01/02/2026, where the file leaves it open",
      ).choices(["dmy", "mdy"]),
    )
    .addOption(decimalOption())
    .addOption(encodingOption())
    .action(run);
