import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { TimeReader } from "../../../core/csv/times.js";
import { codeOf, invalid, messageOf } from "../../../core/errors.js";
import { timeZoneNamed } from "../../../core/time/zone.js";
import { type ClientOptions, clientCommand, RestClient } from "../../client.js";
import { writeWhole } from "./files.js";
import { sizeOf, Progress } from "./progress.js";

interface ExportOptions extends ClientOptions {
  type?: string;
  keys?: string;
  from?: string;
  to?: string;
  timeZone: string;
  format?: string;
  output?: string;
}

async function timeOf(typed: string | undefined, timeZone: string): Promise<number | undefined> {
  if (typed === undefined) return undefined;
  if (/^-?\d+$/.test(typed) && !/^(\d{8}|\d{10})$/.test(typed)) return Number(typed);
  const reader = new TimeReader({ zone: await timeZoneNamed(timeZone) });
  if (/^\d\d?[-/]/.test(typed))
    throw invalid(`Write the date ${typed} with the year first, like 2026-01-31.`);
  return reader.read(typed);
}

async function* bodyOf(response: Response, progress?: Progress): AsyncGenerator<Uint8Array> {
  let bytes = 0;
  try {
    for await (const piece of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      progress?.show(`Exporting: ${sizeOf((bytes += piece.length))}`);
      yield piece;
    }
  } catch (error) {
    if (codeOf(error) === "EPIPE") return;
    throw invalid(`The export broke off (${messageOf((error as Error).cause ?? error)}).`, "Run it again.");
  }
}

async function run(devices: string[], options: ExportOptions): Promise<void> {
  const { output, type, keys, timeZone } = options;
  const format =
    options.format ?? (options.json || /\.(jsonl|ndjson)$/i.test(output ?? "") ? "jsonl" : "csv");
  const [startTs, endTs] = [await timeOf(options.from, timeZone), await timeOf(options.to, timeZone)];
  const client = await RestClient.connect(options);
  const response = await client.request("GET", "/api/timeseries/export", {
    device: devices,
    type,
    keys,
    startTs,
    endTs,
    format,
  });
  await Progress.during(async (progress) => {
    if (output) return writeWhole(output, bodyOf(response, progress));
    await pipeline(bodyOf(response, process.stdout.isTTY ? undefined : progress), process.stdout).catch(
      (error: unknown) => {
        if (codeOf(error) !== "EPIPE") throw error;
      },
    );
  });
}

export const exportCommand = (): Command =>
  clientCommand("export", "write history as CSV or JSON Lines")
    .argument("[device...]", "names (default: all devices)")
    .option("--type <profile>", "only devices of this profile")
    .option("--keys <a,b>", "only these keys")
    .option("--from <time>", "first time, such as 2026-01-31 or 2026-01-31T12:00Z")
    .option("--to <time>", "first time that is left out")
    .option("--time-zone <zone>", "for --from and --to", "UTC")
    .addOption(
      new Option("--format <format>", "default: csv, or as the file's name says").choices(["csv", "jsonl"]),
    )
    .option("-o, --output <file>", "default: standard output")
    .action(run);
