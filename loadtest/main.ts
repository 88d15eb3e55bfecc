import { writeFile } from "node:fs/promises";
import { availableParallelism, cpus } from "node:os";
import { Command } from "commander";
import { RestClient } from "../cli/client.js";
import { messageOf } from "../core/errors.js";
import { chartOf } from "./chart.js";
import { someOf, upTo } from "./options.js";
import { printResults } from "./report.js";
import { isMissed, type Plan, type Results, type Scenario } from "./results.js";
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
  .description("Measures Tidegate beside other servers under the same load. All of it takes half an hour.")
  .option("--only <scenarios>", "only these, with commas between", someOf("scenarios", NAMES), NAMES)
  .option("--rounds <count>", "rounds for each server", upTo(20), 3)
  .option("--percent <size>", "shrinks counts and durations, for a quick look", upTo(100), 100)
  .option("--messages <count>", "messages in a burst", upTo(20_000_000), 300_000)
  .option("--connections <count>", "connections in a burst, one device each", upTo(15_000), 200)
  .option("--in-flight <count>", "unacknowledged messages on each of them", upTo(1000), 16)
  .option("--chart <file>", "draws the rates into this SVG file")
  .option("--server <url>", "sends the burst to this running server instead, with TIDEGATE_API_KEY")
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

cleanUpOnSignals();
try {
  const scenarios = await chosenScenarios();
  console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
  if (options.percent < 100) console.log(`At ${options.percent}% of the size, so the targets do not apply.`);
  const all: (Results & { title: string })[] = [];
  for (const scenario of scenarios) {
    console.log(`\n${all.length + 1} of ${scenarios.length}: ${scenario.title}`);
    all.push({ title: scenario.title, ...(await scenario.run(plan)) });
    printResults(all.at(-1)!);
  }
  const missed = all.flatMap(({ figures }) => figures).filter(isMissed);
  console.log(`\nNo acknowledged message was missing. Targets missed: ${missed.length}.`);
  const groups = all.flatMap(({ title, rates }) => (rates ? [{ title, rates }] : []));
  if (options.chart) await writeFile(options.chart, chartOf(groups));
} catch (error) {
  console.error(`loadtest: ${messageOf(error)}`);
  process.exit(1);
}
