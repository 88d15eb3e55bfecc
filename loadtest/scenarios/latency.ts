import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import mqtt from "mqtt";
import { WebSocket } from "ws";
import { waitFor } from "../child.js";
import { progress } from "../report.js";
import { type Figure, median, type Plan, quantile, type Scenario, shown } from "../results.js";
import { type Scratch, withScratch } from "../scratch.js";
import { STORE_TIMEOUT_MS } from "../servers/target.js";
import { type Tidegate, TIDEGATES } from "../servers/tidegate.js";
import { connectTo } from "./rate.js";

const LIVE_DEVICES = 200;
const LIVE_PER_SECOND = 5000;
const LIVE_SECONDS = 24;
const RPC_CALLS = 800;
/** Of the samples; it is left out. */
const WARM_UP_SHARE = 0.5;

type Sample = (scratch: Scratch, tidegate: Tidegate, plan: Plan) => Promise<number[]>;

function latency(
  title: string,
  devices: number,
  sample: Sample,
  targets: { median?: number; p99?: number },
): Scenario {
  return {
    title,
    async run(plan) {
      const servers = Object.entries(TIDEGATES).map(([name, start]) => {
        const figureOf = (what: "median" | "p99"): Figure => ({
          what: `${name}: ${what}`,
          values: [],
          unit: "ms",
          atMost: targets[what],
        });
        return { name, start, middle: figureOf("median"), tail: figureOf("p99") };
      });
      for (let round = 1; round <= plan.rounds; round++) {
        for (const { name, start, middle, tail } of servers) {
          const all = await withScratch(async (scratch) =>
            sample(scratch, await start(scratch, devices), plan),
          );
          const times = all.slice(Math.floor(all.length * WARM_UP_SHARE));
          middle.values.push(median(times));
          tail.values.push(quantile(times, 0.99));
          progress(
            `round ${round}, ${name}`,
            `${shown(median(times))} ms, p99 ${shown(tail.values.at(-1)!)} ms`,
          );
        }
      }
      return { figures: servers.flatMap(({ middle, tail }) => [middle, tail]) };
    },
  };
}

/** Each message is timed from when it was due, so a sender or a server that stalls hides nothing. */
const sampleLive: Sample = async (scratch, tidegate, plan) => {
  const { api, devices } = tidegate;
  const total = plan.sized(LIVE_SECONDS) * LIVE_PER_SECOND;
  const arrivals = new Map<number, number>();
  const subscribed = new Set<number>();
  const socket = new WebSocket(`${api.url.replace("http", "ws")}/api/ws`);
  scratch.onEnd(() => Promise.resolve(socket.terminate()));
  socket.on("message", (frame: Buffer) => {
    const now = performance.now();
    const { subscriptionId, data } = JSON.parse(frame.toString()) as {
      subscriptionId: number;
      data: { n?: [number, string | null][] } | null;
    };
    subscribed.add(subscriptionId);
    for (const [, n] of data?.n ?? []) if (n) arrivals.set(Number(n) * devices.length + subscriptionId, now);
  });
  await once(socket, "open");
  const cmds = devices.map(({ id }, cmdId) => ({
    type: "TIMESERIES",
    cmdId,
    entityType: "DEVICE",
    entityId: id,
  }));
  socket.send(JSON.stringify({ authCmd: { apiKey: api.apiKey }, cmds }));
  await waitFor("the subscriptions", STORE_TIMEOUT_MS, () => subscribed.size === devices.length);

  const senders = await connectTo(scratch, tidegate, total / devices.length);
  const startedAt = performance.now();
  const dueAt = (message: number): number => startedAt + (1000 * message) / LIVE_PER_SECOND;
  for (let next = 0; next < total; await sleep(1))
    for (; next < total && dueAt(next) <= performance.now(); next++) senders.sendNext(next % devices.length);
  await waitFor("every message to reach the subscriber", STORE_TIMEOUT_MS, () => arrivals.size === total);
  await tidegate.ledger.verify(total / devices.length);
  return Array.from({ length: total }, (_, message) => arrivals.get(message)! - dueAt(message));
};

const sampleRpc: Sample = async (scratch, { api, devices: [device], host, ports }, plan) => {
  const client = await mqtt.connectAsync({
    host,
    port: ports.mqtt,
    username: device!.token,
    reconnectPeriod: 0,
  });
  scratch.onEnd(() => client.endAsync(true));
  // Otherwise the device's answer waits behind its own PUBACK.
  (client.stream as unknown as { setNoDelay(): void }).setNoDelay();
  client.on("message", (topic, command) =>
    client.publish(topic.replace("request", "response"), command, { qos: 1 }),
  );
  await client.subscribeAsync("v1/devices/me/rpc/request/+", { qos: 1 });
  const times: number[] = [];
  for (let call = 0; call < plan.sized(RPC_CALLS); call++) {
    const askedAt = performance.now();
    const answer = await api.send<{ params: number }>("POST", `/api/rpc/twoway/${device!.id}`, {
      body: { method: "echo", params: call },
    });
    times.push(performance.now() - askedAt);
    if (answer.params !== call) throw new Error("A command got the answer to another.");
  }
  return times;
};

export const live = latency("From a publish to a live subscriber, at 5,000 msg/s", LIVE_DEVICES, sampleLive, {
  p99: 100,
});

export const rpc = latency("A command from REST to an MQTT device and back", 1, sampleRpc, { median: 10 });
