import { access, constants, writeFile } from "node:fs/promises";
import { availableParallelism, cpus } from "node:os";
import { dirname } from "node:path";
import { Command, Option } from "commander";
import { RestClient } from "../cli/client.js";
import { codeOf, messageOf } from "../core/errors.js";
import { chartOf } from "./chart.js";
import { someOf, upTo } from "./options.js";
import { printResults } from "./report.js";
import { type Figure, isMissed, type Plan, type Results, type Scenario } from "./results.js";
import { footprint } from "./scenarios/footprint.js";
import { live, rpc } from "./scenarios/latency.js";
import { storage } from "./scenarios/storage.js";
import { sustained } from "./scenarios/sustained.js";
import { burst, burstAt, coap, connections, http, scripts, tcp } from "./scenarios/throughput.js";
import { cleanUpOnSignals } from "./scratch.js";
import { ownServer } from "./servers/own.js";

const SCENARIOS: Record<string, Scenario> = {
  burst,
  sustained,
  connections,
  scripts,
  http,
  coap,
  tcp,
  live,
  rpc,
  storage,
  footprint,
};

const NAMES = Object.keys(SCENARIOS);

const options = new Command("npm run loadtest --")
  .description("Measures Tidegate beside other servers under the same load.")
  .option("--only <scenarios>", "only these, with commas between", someOf("scenarios", NAMES), NAMES)
  .option("--rounds <count>", "rounds for each server", upTo(20), 3)
  .option("--percent <size>", "shrinks counts and durations, for a quick look", upTo(100), 100)
  .option("--messages <count>", "messages in a burst", upTo(20_000_000), 300_000)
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
  .parse()
  .opts<
    Plan["burst"] & {
      only: string[];
      rounds: number;
      percent: number;
      chart?: string;
      server?: string;
      mqttPort: number;
    }
  >();

const plan: Plan = {
  rounds: options.rounds,
  sized: (full) => Math.ceil((full * options.percent) / 100),
  burst: { messages: options.messages, connections: options.connections, inFlight: options.inFlight },
};

async function chosenScenarios(): Promise<Scenario[]> {
  if (options.server === undefined) return options.only.map((name) => SCENARIOS[name]!);
  const apiKey = process.env.TIDEGATE_API_KEY;
  if (!options.server || !apiKey)
    throw new Error("--server needs a URL, and an API key in TIDEGATE_API_KEY.");
  return [burstAt(ownServer(await RestClient.connect({ url: options.server, apiKey }), options.mqttPort))];
}

const withoutTarget = ({ what, values, unit }: Figure): Figure => ({ what, values, unit });

cleanUpOnSignals();
try {
  const scenarios = await chosenScenarios();
  // Now, not after the run.
  if (options.chart) await access(dirname(options.chart), constants.W_OK);
  console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
  if (options.percent < 100) console.log(`At ${options.percent}% of the size, so the targets do not apply.`);
  const all: (Results & { title: string })[] = [];
  for (const scenario of scenarios) {
    console.log(`\n${all.length + 1} of ${scenarios.length}: ${scenario.title}`);
    const { rates, figures } = await scenario.run(plan);
    all.push({
      title: scenario.title,
      rates,
      figures: options.percent < 100 ? figures.map(withoutTarget) : figures,
    });
    printResults(all.at(-1)!);
  }
  const missed = all.flatMap(({ figures }) => figures).filter(isMissed);
  if (options.percent === 100 && !options.server) console.log(`\nTargets missed: ${missed.length}.`);
  const groups = all.flatMap(({ title, rates }) => (rates ? [{ title, rates }] : []));
  if (options.chart && groups.length === 0) throw new Error("These scenarios have no rates to draw.");
  if (options.chart) await writeFile(options.chart, chartOf(groups));
} catch (error) {
  const hint = options.server && codeOf(error) === "ECONNREFUSED" ? ". Check --mqtt-port." : "";
  console.error(`loadtest: ${messageOf(error)}${hint}`);
  process.exit(1);
}
