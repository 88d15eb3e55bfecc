import { Repeater } from "../../core/pacing/async.js";
import { type Figure, MB, type Scenario } from "../results.js";
import { withScratch } from "../scratch.js";
import { MOSQUITTO, startMosquitto } from "../servers/baselines.js";
import { TIDEGATES } from "../servers/tidegate.js";
import { addRound, emptyRate, type Load, runLoad, sharesOf } from "./rate.js";

const SECONDS = 180;
/** A round starts at 128 MiB. While rounds keep up, one slot is being compacted and the other is under that. */
const MOST_UNCOMPACTED_MB = 400;
const UNCOMPACTED_BYTES =
  "SELECT pg_relation_size('telemetry_raw_0') + pg_relation_size('telemetry_raw_1') AS bytes";

/** PostgreSQL's buffers fill in the first third. */
function growthOf(samples: number[]): number {
  const third = Math.ceil(samples.length / 3);
  return Math.max(...samples.slice(-third)) / Math.max(...samples.slice(0, -third));
}

/** One round: it spans several compactions, and is as long as a dozen bursts. */
export const sustained: Scenario = {
  title: "MQTT QoS 1, sustained",
  async run(plan) {
    const loadFor = (seconds: number): Load => ({
      ...plan.burst,
      seconds,
      messages: plan.sized(plan.burst.messages),
    });
    const baseline = emptyRate(MOSQUITTO);
    const rates = [baseline];
    const figures: Figure[] = [];
    for (const [name, start] of Object.entries(TIDEGATES)) {
      // It keeps nothing, so it does not change with time; the machine does, so it runs before each.
      await withScratch(async (scratch) => {
        const mosquitto = await startMosquitto(scratch, plan.burst.connections);
        addRound(baseline, await runLoad(scratch, mosquitto, loadFor(plan.sized(SECONDS / 9))));
      });
      await withScratch(async (scratch) => {
        const tidegate = await start(scratch, plan.burst.connections);
        let uncompacted = 0;
        const look = async (): Promise<void> => {
          const [row] = await tidegate.database.query<{ bytes: number }>(UNCOMPACTED_BYTES);
          uncompacted = Math.max(uncompacted, row!.bytes);
        };
        const watcher = new Repeater(1000, look, console.error);
        scratch.onEnd(() => watcher.stop());
        const round = await runLoad(scratch, tidegate, loadFor(plan.sized(SECONDS)));
        const rate = emptyRate(name);
        addRound(rate, round);
        rates.push(rate);
        figures.push(
          ...sharesOf([rate, { ...baseline, perSecond: baseline.perSecond.slice(-1) }], MOSQUITTO, 0.4),
          {
            what: `${name}: history not yet compacted, at most`,
            values: [uncompacted / MB],
            unit: "MB",
            atMost: MOST_UNCOMPACTED_MB,
          },
          {
            what: `${name}: peak memory in the last third ÷ before`,
            values: [growthOf(round.memoryBytes)],
            unit: "",
            atMost: 1.1,
          },
        );
      });
    }
    return { rates, figures };
  },
};
