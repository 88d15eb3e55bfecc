import { setTimeout as sleep } from "node:timers/promises";
import { progress } from "../report.js";
import { MB, type Scenario, shown } from "../results.js";
import { withScratch } from "../scratch.js";
import { startEmbedded } from "../servers/tidegate.js";
import { memoryBytes } from "../usage.js";
import { connectTo } from "./rate.js";

const CONNECTIONS = 10_000;
/** Idle database connections close after 10 s, and V8 gives memory back after about twice that. */
const SETTLE_SECONDS = 25;

export const footprint: Scenario = {
  title: "Starting and idling, embedded",
  async run(plan) {
    const [starts, idle, each] = [[], [], []] as [number[], number[], number[]];
    const connections = plan.sized(CONNECTIONS);
    for (let round = 1; round <= plan.rounds; round++) {
      await withScratch(async (scratch) => {
        const { child, tokens } = await startEmbedded(scratch, connections);
        await child.stop();
        const startedAt = performance.now();
        const tidegate = await startEmbedded(scratch, 0);
        await tidegate.api.get("/health");
        const seconds = (performance.now() - startedAt) / 1000;
        const settled = (): Promise<number> =>
          sleep(1000 * plan.sized(SETTLE_SECONDS)).then(() => memoryBytes(tidegate.pids));
        const alone = await settled();
        const senders = await connectTo(scratch, { ...tidegate, tokens }, 0);
        const kilobytes = ((await settled()) - alone) / 1000 / connections;
        await senders.check();
        starts.push(seconds);
        idle.push(alone / MB);
        each.push(kilobytes);
        progress(
          `round ${round}`,
          `${shown(seconds)} s, ${shown(alone / MB)} MB, ${shown(kilobytes)} KB each`,
        );
      });
    }
    return {
      figures: [
        { what: "From the second start to healthy", values: starts, unit: "s", atMost: 3 },
        { what: "Idle, with PostgreSQL", values: idle, unit: "MB", atMost: 250 },
        { what: `Each of ${shown(connections)} idle MQTT connections`, values: each, unit: "KB", atMost: 10 },
      ],
    };
  },
};
