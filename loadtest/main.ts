import { availableParallelism, cpus } from "node:os";
import { Command } from "commander";
import { printTable } from "../cli/output.js";
import { messageOf } from "../core/errors.js";
import { type Load, MqttLoad } from "./mqtt-load.js";
import { upTo } from "./options.js";
import { cleanUpOnSignals, withScratch } from "./scratch.js";
import { startEmbedded, startMosquitto, startOnRedis, type StartTarget, type Target } from "./targets.js";

const BASELINE = "Mosquitto, acknowledging only";
const TARGETS: Record<string, StartTarget> = {
  [BASELINE]: startMosquitto,
  "Tidegate embedded, stored": startEmbedded,
  "Tidegate on Redis, stored": startOnRedis,
};

const options = new Command("npm run loadtest --")
  .description("Measures messages stored per second, beside Mosquitto on the same load.")
  .option("--messages <count>", "messages in each round", upTo(20_000_000), 400_000)
  .option("--connections <count>", "MQTT connections, one device each", upTo(20_000), 200)
  .option("--in-flight <count>", "unacknowledged messages per connection", upTo(1000), 16)
  .option("--rounds <count>", "rounds for each server", upTo(20), 3)
  .parse()
  .opts<{ messages: number; connections: number; inFlight: number; rounds: number }>();

const load: Load = { ...options, messagesEach: Math.ceil(options.messages / options.connections) };
const warmUp: Load = { ...load, messagesEach: Math.ceil(load.messagesEach / 10) };

/** Seconds from the first publish until the last message is stored. */
async function timeLoad(target: Target, part: Load, sentEach: number): Promise<number> {
  const publishers = await MqttLoad.connect(target.port, target.usernames, part, sentEach);
  const startedAt = performance.now();
  await publishers.run();
  await target.untilStored((sentEach + part.messagesEach) * part.connections);
  return (performance.now() - startedAt) / 1000;
}

/** Messages per second, on a server that is started for this round alone. */
function measure(start: StartTarget): Promise<number> {
  return withScratch(async (scratch) => {
    const target = await start(scratch, load.connections);
    await timeLoad(target, warmUp, 0);
    const seconds = await timeLoad(target, load, warmUp.messagesEach);
    await target.verify((warmUp.messagesEach + load.messagesEach) * load.connections);
    return (load.messagesEach * load.connections) / seconds;
  });
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

const shown = (rate: number): string => Math.round(rate).toLocaleString("en");

cleanUpOnSignals();
try {
  console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
  console.log(
    `MQTT QoS 1, ${load.connections} connections, ${load.inFlight} in flight, ${shown(options.messages)} messages of 3 keys\n`,
  );
  const rates: Record<string, number[]> = {};
  for (let round = 1; round <= options.rounds; round++) {
    for (const [name, start] of Object.entries(TARGETS)) {
      const rate = await measure(start);
      (rates[name] ??= []).push(rate);
      console.log(`round ${round} of ${options.rounds}: ${name}: ${shown(rate)} msg/s`);
    }
  }
  console.log("\nEvery message that Tidegate acknowledged is stored, once.\n");
  printTable(
    Object.entries(rates).map(([server, measured]) => ({
      server,
      "median msg/s": shown(median(measured)),
      range: `${shown(Math.min(...measured))} to ${shown(Math.max(...measured))}`,
      "of Mosquitto": (median(measured) / median(rates[BASELINE] ?? [])).toFixed(2),
    })),
  );
} catch (error) {
  console.error(`loadtest: ${messageOf(error)}`);
  process.exit(1);
}
