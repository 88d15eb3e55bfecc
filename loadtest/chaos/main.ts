import { Command } from "commander";
import { messageOf } from "../../core/errors.js";
import { someOf, upTo } from "../options.js";
import { seeded } from "../random.js";
import { cleanUpOnSignals, withScratch } from "../scratch.js";
import { FAULTS } from "./faults.js";
import { World } from "./world.js";

const MEMORY_BOUND = 768 * 2 ** 20;

const NAMES = Object.keys(FAULTS);

const options = new Command("npm run chaos --")
  .description("Breaks a deployment under load, and compares what it acknowledged with what it stored.")
  .option("--seed <number>", "decides the order of the faults and their victims", upTo(2 ** 31), 1)
  .option("--faults <names>", "only these, with commas between", someOf("faults", NAMES), NAMES)
  .option("--hold-seconds <count>", "how long each outage goes on", upTo(600), 5)
  .option("--overload-seconds <count>", "how long the overload goes on", upTo(600), 60)
  .option("--crowd <count>", "devices that reconnect at once", upTo(20_000), 10_000)
  .option("--resume-seconds <count>", "how long service may take to resume", upTo(600), 15)
  .parse()
  .opts<{
    seed: number;
    faults: string[];
    holdSeconds: number;
    overloadSeconds: number;
    crowd: number;
    resumeSeconds: number;
  }>();

async function play(world: World, schedule: string[]): Promise<void> {
  const sizes = {
    holdMs: options.holdSeconds * 1000,
    overloadMs: options.overloadSeconds * 1000,
    crowd: options.crowd,
  };
  await world.start(schedule.includes("full-disk"));
  await world.untilServing();
  for (const name of schedule) {
    process.stdout.write(`${name.padEnd(22)}`);
    if (name === "full-disk" && !world.stores.hasOwnDisk) {
      console.log("skipped: only root can mount a small disk");
      continue;
    }
    const alsoResumed = await FAULTS[name]!(world, sizes);
    const endedAt = performance.now();
    await Promise.all([world.untilServing(), alsoResumed?.()]);
    console.log(`resumed after ${((performance.now() - endedAt) / 1000).toFixed(1)} s`);
  }
  const count = await world.audit();
  for (const server of world.servers) await server.noteMemory();
  const peakBytes = Math.max(...world.servers.map((server) => server.peakBytes));
  if (peakBytes > MEMORY_BOUND) throw new Error(`A process grew to ${Math.round(peakBytes / 2 ** 20)} MB.`);
  console.log(`\nAll ${count.toLocaleString("en")} acknowledged messages are stored, once and in order.`);
  const [alarms, webhooks, repeats] = Object.values(world.effects.totals).map((total) =>
    total.toLocaleString("en"),
  );
  console.log(`All ${alarms} due alarms were raised, each once.`);
  console.log(`All ${webhooks} due webhooks came, with ${repeats} repeats.`);
  console.log(`The largest process peaked at ${Math.round(peakBytes / 2 ** 20)} MB.`);
}

cleanUpOnSignals();
const random = seeded(options.seed);
const schedule = options.faults
  .map((name) => ({ name, place: random() }))
  .sort((a, b) => a.place - b.place)
  .map(({ name }) => name);
try {
  await withScratch(async (scratch) => {
    const world = new World(scratch, random, options.resumeSeconds * 1000);
    await play(world, schedule).catch((error: unknown) => {
      for (const { role, child } of world.servers)
        console.error(`\n${role}:\n${child.output.split("\n").slice(-6).join("\n")}`);
      throw error;
    });
  });
  process.exit(0);
} catch (error) {
  console.error(`\nchaos: ${messageOf(error)}`);
  process.exit(1);
}
