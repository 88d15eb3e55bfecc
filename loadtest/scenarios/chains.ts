import { FETCH, HTTP } from "../loads/protocols.js";
import { type Plan, ratios, type Scenario } from "../results.js";
import { startMosquitto } from "../servers/baselines.js";
import { startReceiver } from "../servers/receiver.js";
import * as setups from "../servers/setups.js";
import type { StartTarget } from "../servers/target.js";
import { QUEUES } from "../servers/tidegate.js";
import { type Load, measureRates } from "./rate.js";

interface Entry {
  title: string;
  start(plan: Plan): StartTarget;
  /** Where it differs from the burst. */
  shape?(plan: Plan): Partial<Load>;
  /** For each baseline, the least share of its rate, if there is one. */
  targets?: Record<string, number | undefined>;
}

const tidegate =
  (setUp: setups.Setup): Entry["start"] =>
  ({ queues }) =>
    setups.startWith(QUEUES[queues?.[0] ?? "embedded"], setUp);

const fleet: Entry["shape"] = (plan) => ({ connections: plan.sized(5000), inFlight: 1 });

/** As many calls at once as a node makes by default. */
const CALLERS = { connections: 16, inFlight: 1 };

/** A baseline runs just before the loads that are compared with it. */
const ENTRIES: Record<string, Entry> = {
  mosquitto: { title: "Mosquitto", start: () => startMosquitto },
  flat: { title: "Flat JSON", start: tidegate(setups.flat), targets: { mosquitto: 0.5 } },
  nested: { title: "Nested JSON", start: tidegate(setups.nested), targets: { flat: 0.7 } },
  "alarm-normal": {
    title: "Alarm rule, all normal",
    start: tidegate(setups.withQuietAlarmRule),
    targets: { flat: 0.7 },
  },
  "alarm-over": {
    title: "Alarm rule, all over",
    start: tidegate(setups.withFiringAlarmRule(false)),
    targets: { flat: 0.4 },
  },
  "alarm-events": {
    title: "The same, quoting the reading",
    start: tidegate(setups.withFiringAlarmRule(true)),
    targets: { flat: undefined },
  },
  attributes: {
    title: "Attributes, then save",
    start: tidegate(setups.withAttributes),
    targets: { flat: 0.6 },
  },
  tbel: {
    title: "TBEL filter, JS transform",
    start: tidegate(setups.withScripts("TBEL")),
    targets: { flat: 0.45 },
  },
  "mosquitto-fleet": { title: "Mosquitto, 5,000 devices", start: () => startMosquitto, shape: fleet },
  "alarm-fleet": {
    title: "Alarm rule, 5,000 devices",
    start: tidegate(setups.withQuietAlarmRule),
    shape: fleet,
    targets: { "mosquitto-fleet": 0.3 },
  },
  receiver: {
    title: "Receiver alone",
    start: () => startReceiver,
    shape: () => ({ ...CALLERS, over: ["http", HTTP] }),
  },
  "receiver-fetch": {
    title: "Receiver, called by fetch",
    start: () => startReceiver,
    shape: () => ({ ...CALLERS, over: ["http", FETCH] }),
  },
  webhook: {
    title: "Save, then a webhook",
    start: tidegate(setups.withWebhook),
    // A node may have 100,000 calls waiting.
    shape: () => ({ largestBurst: 90_000 }),
    targets: { receiver: 0.4, "receiver-fetch": undefined },
  },
};

export const CHAIN_LOADS = Object.keys(ENTRIES).filter((name) => ENTRIES[name]!.targets);

/** These loads, and the baselines that they share. */
export const chains = (names: string[]): Scenario => ({
  title: "MQTT QoS 1, through real chains",
  async run(plan) {
    const comparisons = plan.isAlone
      ? []
      : names.flatMap((name) =>
          Object.entries(ENTRIES[name]!.targets!).map(([baseline, atLeast]) => ({ name, baseline, atLeast })),
        );
    const chosen = Object.keys(ENTRIES).filter(
      (name) => names.includes(name) || comparisons.some(({ baseline }) => baseline === name),
    );
    const rates = await measureRates(
      chosen.map((name) => {
        const entry = ENTRIES[name]!;
        const load = { ...plan.burst, fitSeconds: plan.seconds, ...entry.shape?.(plan) };
        return { server: entry.title, start: entry.start(plan), load };
      }),
      plan.rounds,
    );
    const figures = comparisons.map(({ name, baseline, atLeast }) => {
      const [ours, theirs] = [rates[chosen.indexOf(name)]!, rates[chosen.indexOf(baseline)]!];
      const values = ratios(ours.perSecond, theirs.perSecond);
      return { what: `${ours.server} ÷ ${theirs.server}`, values, unit: "", atLeast };
    });
    return { rates, figures };
  },
});
