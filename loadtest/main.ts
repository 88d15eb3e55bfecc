import { access, constants, writeFile } from "node:fs/promises";
import { availableParallelism, cpus } from "node:os";
import { dirname } from "node:path";
import { Command, Option } from "commander";
import { RestClient } from "../cli/client.js";
import { messageOf } from "../core/errors.js";
import { packageFile } from "../platform/package.js";
import { chartOf } from "./chart.js";
import { someOf, upTo } from "./options.js";
import { printResults, reportFailure } from "./report.js";
import { type Figure, isMissed, type Plan, type Results, type Scenario } from "./results.js";
import { CHAIN_LOADS, chains } from "./scenarios/chains.js";
import { footprint } from "./scenarios/footprint.js";
import { live, rpc } from "./scenarios/latency.js";
import { NEIGHBOUR_NAMES, neighbours } from "./scenarios/neighbours.js";
import { storage } from "./scenarios/storage.js";
import { sustained } from "./scenarios/sustained.js";
import {
  aedes,
  burst,
  burstAt,
  coap,
  connections,
  corpus,
  http,
  scripts,
  tcp,
} from "./scenarios/throughput.js";
import { cleanUpOnSignals } from "./scratch.js";
import { ownServer } from "./servers/own.js";
import { profileInto, type Queue, QUEUES } from "./servers/tidegate.js";

const SCENARIOS: Record<string, Scenario> = {
  burst,
  sustained,
  connections,
  aedes,
  corpus,
  scripts,
  http,
  coap,
  tcp,
  live,
  rpc,
  storage,
  footprint,
};

/** Scenarios whose parts can be chosen one by one. */
const GROUPS: Record<string, { parts: string[]; of(parts: string[]): Scenario }> = {
  chains: { parts: CHAIN_LOADS, of: chains },
  neighbours: { parts: NEIGHBOUR_NAMES, of: neighbours },
};

const NAMES = [...Object.keys(GROUPS), ...Object.keys(SCENARIOS)];
const PARTS = Object.values(GROUPS).flatMap(({ parts }) => parts);

const program = new Command("npm run loadtest --")
  .description("Measures Tidegate beside other servers under the same load.")
  .option(
    "--only <scenarios>",
    `only these, with commas between; or their parts: ${PARTS.join(", ")}`,
    someOf("scenarios", [...NAMES, ...PARTS]),
    NAMES,
  )
  .option("--rounds <count>", "rounds for each server", upTo(20), 3)
  .option("--percent <size>", "shrinks counts and durations, for a quick look", upTo(100), 100)
  .option("--seconds <count>", "how long a load that goes by the clock is measured", upTo(20), 3)
  .option("--alone", "leaves out the baselines of chains", false)
  .option(
    "--queue <name>",
    "embedded or redis, for chains and neighbours",
    someOf("queues", Object.keys(QUEUES)),
  )
  .option(
    "--corpus <folder>",
    "public rule chains, in JSON files",
    packageFile("../shared/corpus/rule-chains"),
  )
  .option("--profile <folder>", "writes Tidegate's CPU profiles there")
  .option(
    "--messages <count>",
    "messages in a burst; chains then go by this, not the clock",
    upTo(20_000_000),
    300_000,
  )
  .option("--connections <count>", "connections in a burst, one device each", upTo(15_000), 200)
  .option("--in-flight <count>", "unacknowledged messages on each of them", upTo(1000), 16)
  .option("--chart <file>", "draws the rates into this SVG file")
  .addOption(
    new Option(
      "--server <url>",
      "sends the burst to this running server instead, with TIDEGATE_API_KEY",
    ).conflicts("only"),
  )
  .option("--mqtt-port <port>", "that server's MQTT port", upTo(65_535), 1883)
  .parse();

const options = program.opts<
  Plan["burst"] & {
    only: string[];
    rounds: number;
    percent: number;
    seconds: number;
    alone: boolean;
    corpus: string;
    queue?: Queue[];
    profile?: string;
    chart?: string;
    server?: string;
    mqttPort: number;
  }
>();

const plan: Plan = {
  rounds: options.rounds,
  seconds: program.getOptionValueSource("messages") === "cli" ? undefined : options.seconds,
  isAlone: options.alone,
  queues: options.queue,
  corpus: options.corpus,
  sized: (full) => Math.ceil((full * options.percent) / 100),
  burst: { messages: options.messages, connections: options.connections, inFlight: options.inFlight },
};

async function chosenScenarios(): Promise<Scenario[]> {
  if (options.server === undefined) {
    const { only } = options;
    const groups = Object.entries(GROUPS).flatMap(([name, group]) => {
      const parts = group.parts.filter((part) => only.includes(name) || only.includes(part));
      return parts.length > 0 ? [group.of(parts)] : [];
    });
    return [...groups, ...only.flatMap((name) => SCENARIOS[name] ?? [])];
  }
  const apiKey = process.env.TIDEGATE_API_KEY;
  if (!options.server || !apiKey)
    throw new Error("--server needs a URL, and an API key in TIDEGATE_API_KEY.");
  return [burstAt(ownServer(await RestClient.connect({ url: options.server, apiKey }), options.mqttPort))];
}

const judged = (figures: Figure[]): Figure[] =>
  options.percent < 100 ? figures.map(({ what, values, unit }) => ({ what, values, unit })) : figures;

cleanUpOnSignals();
if (options.profile) profileInto(options.profile);
try {
  const scenarios = await chosenScenarios();
  // Now, not after the run.
  if (options.chart) await access(dirname(options.chart), constants.W_OK);
  console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
  if (options.percent < 100) console.log(`At ${options.percent}% of the size, so the targets do not apply.`);
  const all: (Results & { title: string })[] = [];
  for (const scenario of scenarios) {
    console.log(`\n${all.length + 1} of ${scenarios.length}: ${scenario.title}`);
    const { rates, rows, figures } = await scenario.run(plan).catch((error: unknown): Results => {
      reportFailure(scenario.title, error);
      return { figures: [] };
    });
    all.push({
      title: scenario.title,
      rates,
      rows: rows?.map((row) => ({ ...row, cells: judged(row.cells) })),
      figures: judged(figures),
    });
    printResults(all.at(-1)!);
  }
  const missed = all
    .flatMap(({ rows = [], figures }) => [...rows.flatMap(({ cells }) => cells), ...figures])
    .filter(isMissed);
  if (options.percent === 100 && !options.server) console.log(`\nTargets missed: ${missed.length}.`);
  const groups = all.flatMap(({ title, rates }) => (rates ? [{ title, rates }] : []));
  if (options.chart && groups.length === 0) throw new Error("These scenarios have no rates to draw.");
  if (options.chart) await writeFile(options.chart, chartOf(groups));
  // Work that was given up on may still hold timers.
  process.exit();
} catch (error) {
  console.error(`loadtest: ${messageOf(error)}`);
  process.exit(1);
}
