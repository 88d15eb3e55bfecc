import * as broker from "../neighbours/broker.js";
import * as chains from "../neighbours/chains.js";
import * as devices from "../neighbours/devices.js";
import { HEAP_LIMIT_MB } from "../neighbours/heap.js";
import { House, type Visit } from "../neighbours/house.js";
import type { Neighbour } from "../neighbours/neighbour.js";
import * as reads from "../neighbours/reads.js";
import { progress, reportFailure } from "../report.js";
import { type Figure, MB, type Plan, type Row, type Scenario, shown } from "../results.js";
import { withScratch } from "../scratch.js";
import { type Queue, QUEUES } from "../servers/tidegate.js";

const MOST_TIMES_BASELINE = 5;

/** The light ones go first. `small-key` must come before any that stores enough to start a compaction. */
const NEIGHBOURS: Record<string, Neighbour> = {
  split: chains.split,
  "slow-script": chains.slowScript,
  "slow-expression": chains.slowExpression,
  "many-alarms": chains.manyAlarms,
  "many-posts": chains.manyPosts,
  sleepers: broker.sleepers,
  listeners: broker.listeners,
  "small-key": reads.smallKey,
  "deaf-sockets": reads.deafSockets,
  "waiting-calls": chains.waitingCalls,
  "large-answers": reads.largeAnswers,
  "key-deletion": devices.keyDeletion,
  "many-keys": devices.manyKeys,
  gateway: devices.gateway,
  searches: reads.searches,
  fatal: chains.fatal,
};

export const NEIGHBOUR_NAMES = Object.keys(NEIGHBOURS);

function rowOf({ title, endsEngine }: Neighbour, queue: Queue, { baseline }: House, visit: Visit): Row {
  const cell = (what: string, value: number, atMost?: number): Figure => ({
    what,
    values: [value],
    unit: "",
    atMost,
  });
  const { lagMs, pubackMs, worstLagMs } = visit.service;
  return {
    before: { Neighbour: title, Queue: queue },
    cells: [
      cell("Lag ÷ baseline", lagMs / baseline.lagMs, endsEngine ? undefined : MOST_TIMES_BASELINE),
      cell("PUBACK ÷ baseline", pubackMs / baseline.pubackMs, MOST_TIMES_BASELINE),
      cell("Worst lag, ms", worstLagMs),
      cell("Heap MB", visit.heapBytes / MB, (HEAP_LIMIT_MB * 2 ** 20) / MB),
      cell("Process MB", visit.processBytes / MB),
    ],
    after: { Outcome: visit.problems.length > 0 ? `FAILED: ${visit.problems[0]}` : visit.outcome },
  };
}

/** Takes neighbours from `waiting` until one fails or spoils the server. */
function fillHouse(
  queue: Queue,
  waiting: string[],
  plan: Plan,
  rows: Row[],
  figures: Figure[],
): Promise<void> {
  return withScratch(async (scratch) => {
    const house = await House.open(scratch, QUEUES[queue]);
    progress(
      `${queue}, baseline`,
      `p95 lag ${shown(house.baseline.lagMs)} ms, PUBACK ${shown(house.baseline.pubackMs)} ms`,
    );
    for (let name = waiting.shift(); name; name = waiting.shift()) {
      const [neighbour, step, startedAt] = [NEIGHBOURS[name]!, `${queue}, ${name}`, Date.now()];
      const visit = await house.host(neighbour, plan);
      rows.push(rowOf(neighbour, queue, house, visit));
      figures.push(
        ...visit.figures.map((figure) => ({
          ...figure,
          what: `${neighbour.title}, ${queue}: ${figure.what}`,
        })),
      );
      const { lagMs, pubackMs } = visit.service;
      progress(
        step,
        `p95 lag ${shown(lagMs)} ms, PUBACK ${shown(pubackMs)} ms; took ${shown((Date.now() - startedAt) / 1000)} s`,
      );
      for (const problem of visit.problems) reportFailure(step, new Error(problem));
      if (neighbour.spoilsServer || visit.problems.length > 0) return;
    }
  });
}

/** One round, on each queue. */
export const neighbours = (names: string[]): Scenario => ({
  title: "A quiet tenant and its neighbours",
  async run(plan) {
    const [rows, figures]: [Row[], Figure[]] = [[], []];
    for (const queue of plan.queues ?? (Object.keys(QUEUES) as Queue[])) {
      const waiting = [...names];
      while (waiting.length > 0) await fillHouse(queue, waiting, plan, rows, figures);
    }
    return { rows, figures };
  },
});
