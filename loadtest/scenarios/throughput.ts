import { existsSync } from "node:fs";
import { COAP, HTTP, MQTT_WITH_TIMES, TCP } from "../loads/protocols.js";
import { progress } from "../report.js";
import { MB, type Plan, type Scenario } from "../results.js";
import { MOSQUITTO, startAedes, startBare, startHandBuilt, startMosquitto } from "../servers/baselines.js";
import { withCorpus } from "../servers/corpus.js";
import { flat, startWith, withScripts } from "../servers/setups.js";
import type { StartTarget } from "../servers/target.js";
import { EMBEDDED, startEmbedded, TIDEGATES } from "../servers/tidegate.js";
import { type Load, measureRates, sharesOf } from "./rate.js";

const HAND_BUILT = "Hand-built stack";
const WITH_SCRIPTS = "Tidegate with scripts";

const FLAT = Object.fromEntries(
  Object.entries(TIDEGATES).map(([name, start]) => [name, startWith(start, flat)]),
);
const startFlat = startWith(startEmbedded, flat);
const startWithScripts = startWith(startEmbedded, withScripts("JS"));

/** `targets` has, for each baseline, the least share of its rate, if there is one. */
function comparison(
  title: string,
  servers: Record<string, StartTarget>,
  targets: Record<string, number | undefined>,
  loadOf: (plan: Plan) => Load,
): Scenario {
  return {
    title,
    async run(plan) {
      const contenders = Object.entries(servers).map(([server, start]) => ({
        server,
        start,
        load: loadOf(plan),
      }));
      const rates = await measureRates(contenders, plan.rounds);
      return {
        rates,
        figures: Object.entries(targets).flatMap(([baseline, least]) => sharesOf(rates, baseline, least)),
      };
    },
  };
}

const burstLoad = (plan: Plan): Load => ({ ...plan.burst, messages: plan.sized(plan.burst.messages) });

const startForTimes: StartTarget = async (scratch, devices) => ({
  ...flat(await startEmbedded(scratch, devices)),
  protocol: MQTT_WITH_TIMES,
});

export const burst = comparison(
  "MQTT QoS 1, a burst",
  {
    [MOSQUITTO]: startMosquitto,
    ...FLAT,
    "Tidegate embedded, with ts": startForTimes,
    [HAND_BUILT]: startHandBuilt,
  },
  { [MOSQUITTO]: 0.6, [HAND_BUILT]: 3 },
  burstLoad,
);

export const burstAt = (server: StartTarget): Scenario =>
  comparison(burst.title, { "Tidegate, your server": server }, {}, burstLoad);

const manyConnections = comparison(
  "MQTT QoS 1, many connections, 1 in flight",
  { [MOSQUITTO]: startMosquitto, ...FLAT },
  { [MOSQUITTO]: 0.4 },
  (plan) => ({ connections: plan.sized(10_000), inFlight: 1, messages: plan.sized(300_000) }),
);

export const connections: Scenario = {
  title: manyConnections.title,
  async run(plan) {
    const { rates = [], figures } = await manyConnections.run(plan);
    const peaks = rates
      .filter(({ server }) => server !== MOSQUITTO)
      .map(({ server, peakBytes }) => ({
        what: `${server}: peak memory, with its stores`,
        values: peakBytes.map((bytes) => bytes / MB),
        unit: "MB",
        atMost: 500,
      }));
    return { rates, figures: [...figures, ...peaks] };
  },
};

const timedLoad = (plan: Plan): Load => ({ ...plan.burst, fitSeconds: plan.seconds });

const AEDES = "aedes, BullMQ and pg";

export const aedes = comparison(
  "MQTT QoS 1, beside a stack in Node",
  { [AEDES]: startAedes, ...FLAT },
  { [AEDES]: undefined },
  timedLoad,
);

export const corpus: Scenario = {
  title: "MQTT QoS 1, through public rule chains",
  async run(plan) {
    if (!existsSync(plan.corpus)) {
      progress("skipped", `there is no folder ${plan.corpus}`);
      return { figures: [] };
    }
    const servers = {
      [EMBEDDED]: startFlat,
      "Tidegate with public chains": startWith(startEmbedded, withCorpus(plan.corpus)),
    };
    return comparison(this.title, servers, { [EMBEDDED]: undefined }, timedLoad).run(plan);
  },
};

export const scripts = comparison(
  "The burst, through a JS filter and a JS transform",
  { [EMBEDDED]: startFlat, [WITH_SCRIPTS]: startWithScripts },
  { [EMBEDDED]: 0.4 },
  burstLoad,
);

export const http = comparison(
  "HTTP, through the same scripts",
  { "Bare Fastify": startBare("http"), [WITH_SCRIPTS]: startWithScripts },
  { "Bare Fastify": 0.5 },
  (plan) => ({
    connections: plan.sized(800),
    inFlight: 1,
    messages: plan.sized(80_000),
    over: ["http", HTTP],
  }),
);

export const coap = comparison(
  "CoAP, confirmable",
  { "Bare CoAP": startBare("coap"), [EMBEDDED]: startFlat },
  { "Bare CoAP": undefined },
  (plan) => ({
    connections: plan.sized(200),
    inFlight: 1,
    messages: plan.sized(60_000),
    over: ["coap", COAP],
  }),
);

export const tcp = comparison(
  "Raw TCP",
  { "Bare TCP": startBare("tcp"), [EMBEDDED]: startFlat },
  { "Bare TCP": undefined },
  (plan) => ({ ...burstLoad(plan), over: ["tcp", TCP] }),
);
