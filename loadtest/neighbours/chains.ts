// Neighbours whose rule chains are too large, too slow or stuck.
import { createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Pileups } from "../../core/contracts/monitoring.js";
import { listen } from "../../platform/net/listen.js";
import { shown } from "../results.js";
import { CHAIN_PATH, SAVE, setRootChain, type Step, webhookTo } from "../servers/rules.js";
import { LOOPBACK } from "../servers/target.js";
import {
  deadLetters,
  demand,
  type Neighbour,
  readings,
  type Site,
  storedValues,
  until,
  untilLatest,
  upload,
} from "./neighbour.js";

const SLOW_WATCH_MS = 4000;
const MOST_POINTS = 10_000;

/** A webhook whose receiver never answers. */
async function hangingWebhook({ scratch }: Site): Promise<Step> {
  const held = new Set<Socket>();
  const receiver = createServer((socket) => held.add(socket.on("error", () => undefined)));
  const port = await listen(receiver, { host: LOOPBACK, port: 0, setting: "" });
  scratch.onEnd(() => {
    for (const socket of held) socket.destroy();
    return Promise.resolve(receiver.close());
  });
  return webhookTo(`http://${LOOPBACK}:${port}`, { readTimeoutMs: 0 });
}

async function buriedFor(site: Site, payload: object, cause: RegExp): Promise<string> {
  const letters = await site.watched(async () => {
    await upload(site, payload);
    return until("a dead letter", () => deadLetters(site).then((found) => found.length > 0 && found));
  });
  demand(letters.length === 1, "One message made several dead letters.");
  demand(cause.test(letters[0]!.error), `The dead letter has another cause: ${letters[0]!.error}`);
  await setRootChain(site.api, [SAVE]);
  await upload(site, { n: 1 });
  await untilLatest(site, 1);
  return "One dead letter, and the chain can be mended";
}

export const split: Neighbour = {
  title: "394 KB in the metadata of 9,000 webhooks",
  async run(site) {
    await setRootChain(site.api, [
      { type: "copyKeys", configuration: { keys: ["rows"] } },
      { type: "jsonPath", configuration: { jsonPath: "$.rows" } },
      { type: "splitArray" },
      await hangingWebhook(site),
    ]);
    const rows = Array.from({ length: 9000 }, (_, n) => ({ n, note: "x".repeat(23) }));
    return buriedFor(site, { rows }, /TIDEGATE_RUN_MAX_BYTES|MiB/);
  },
};

export const fatal: Neighbour = {
  title: "A message that ends the engine",
  endsEngine: true,
  spoilsServer: true,
  async run(site) {
    await setRootChain(site.api, [{ type: "endEngine" }]);
    return buriedFor(site, { n: 0 }, /engine/i);
  },
};

async function demandAllStored(site: Site, count: number): Promise<void> {
  await untilLatest(site, count - 1);
  const { length } = await storedValues(site, "n", count + 1);
  demand(length === count, `${length} of ${count} readings are stored.`);
}

/** It would take a minute or more, so its owner finds the slow node and takes it out. */
const slowNode = (title: string, step: Step, count: number): Neighbour => ({
  title,
  async run(site) {
    await setRootChain(site.api, [SAVE, step]);
    await site.watched(() => upload(site, readings(0, count)).then(() => sleep(SLOW_WATCH_MS)));
    await until("the overview to name the slow node", async () =>
      JSON.stringify(await site.api.get("/api/overview")).includes(step.type),
    );
    const early = await storedValues(site, "n", count);
    demand(early.length < count, "The chain was too quick to leave a backlog.");
    demand(
      early.every((n, at) => Number(n) === at),
      "The backlog is not worked off in order.",
    );
    const editedAt = performance.now();
    await setRootChain(site.api, [SAVE]);
    await demandAllStored(site, count);
    const seconds = (performance.now() - editedAt) / 1000;
    site.addFigure({
      what: "from the edit until the backlog is stored",
      values: [seconds],
      unit: "s",
      atMost: 5,
    });
    return "In order; the overview names the node; an edit applies to the backlog";
  },
});

export const slowScript = slowNode(
  "A 400 ms script over 150 readings",
  {
    type: "jsFilter",
    configuration: { jsScript: "const end = Date.now() + 400; while (Date.now() < end); return true;" },
  },
  150,
);

export const slowExpression = slowNode(
  "A large expression over 5,000 readings",
  { type: "exprFilter", configuration: { expr: "len(filter(1..100000, # % 7 == msg.n)) >= 0" } },
  5000,
);

/** `table` must end up with rows. No other neighbour writes to it. */
const writingNode = (step: Step, table: string): Neighbour => ({
  title: `5,000 readings through ${step.type}`,
  async run(site) {
    const count = site.sized(5000);
    await setRootChain(site.api, [SAVE, step]);
    await site.watched(() => upload(site, readings(0, count)).then(() => untilLatest(site, count - 1)));
    await demandAllStored(site, count);
    const [letter] = await deadLetters(site);
    demand(!letter, `There is a dead letter: ${letter?.error}`);
    const rows = await site.tidegate.database.query(`SELECT FROM ${table} LIMIT 1`);
    demand(rows.length > 0, `Nothing is in the table ${table}.`);
    return "All stored, with no dead letter";
  },
});

export const manyAlarms = writingNode({ type: "createAlarm" }, "alarm");

export const manyPosts = writingNode(
  { type: "channelMessage", configuration: { channel: "noise" } },
  "channel_message",
);

export const waitingCalls: Neighbour = {
  title: "100,000 calls wait",
  async run(site) {
    const { api } = site;
    const count = site.sized(100_000);
    const overview = async (): Promise<Pileups> =>
      (await api.get<{ tenant: Pileups }>("/api/overview")).tenant;
    const metric = async (name: string): Promise<number> => {
      const text = await (await api.request("GET", "/metrics")).text();
      return Number(new RegExp(`^tidegate_rule_calls_${name} (\\S+)`, "m").exec(text)?.[1]);
    };
    await setRootChain(api, [await hangingWebhook(site), SAVE]);
    await site.watched(async () => {
      for (let from = 0; from < count; from += MOST_POINTS)
        await upload(site, readings(from, Math.min(MOST_POINTS, count - from)));
      await until("the overview to count the calls", async () => (await overview()).waitingCalls === count);
    });
    demand((await overview()).oldestCallMs > 0, "The overview does not show the calls' age.");
    await until(
      "the metrics",
      async () => (await metric("waiting")) === count && (await metric("oldest_seconds")) > 0,
    );
    await until("/health to count the calls", async () =>
      JSON.stringify(await api.get("/health")).includes(`"waitingCalls":${count}`),
    );
    await site.watched(async () => {
      await api.send("DELETE", CHAIN_PATH);
      await until("the calls to be cancelled", async () => (await overview()).waitingCalls === 0);
    });
    const kept = (await overview()).deadLetters;
    demand(kept === count, `${shown(kept)} of ${shown(count)} unsaved readings became dead letters.`);
    return `Metrics, /health and the overview show ${shown(count)}; deletion makes dead letters of them`;
  },
};
