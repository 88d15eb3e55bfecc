// Usage: node scripts/run.js loadtest/probes.js [--redis]
// Shows that 1,000 probes at 5 s keep their schedule while a tenth of their targets hang.
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { RestClient } from "../cli/client.js";
import { startEmbedded, startOnRedis } from "./servers/tidegate.js";

const PROBES = 1000;
const INTERVAL_MS = 5000;
const ROUNDS = 6;
const SETTLE_MS = 2 * INTERVAL_MS;

const hangs = (probe: number): boolean => probe % 10 === 0;
const arrivals = Array.from({ length: PROBES }, (): number[] => []);
const target = createServer(({ url = "" }, response) => {
  const probe = Number(url.slice(1));
  arrivals[probe]?.push(performance.now());
  if (!hangs(probe)) response.end("ok");
});

function report(label: string, probes: number[][], from: number): void {
  const measured = probes.map((times) =>
    times.filter((at) => at >= from && at < from + ROUNDS * INTERVAL_MS),
  );
  const errors = measured
    .flatMap((times) =>
      times.slice(1).map((at, index) => Math.abs(at - times[index]! - INTERVAL_MS) / INTERVAL_MS),
    )
    .sort((a, b) => a - b);
  const percent = (share: number): string =>
    `${((errors[Math.floor(share * (errors.length - 1))] ?? NaN) * 100).toFixed(1)}%`;
  const ratio = measured.flat().length / (probes.length * ROUNDS);
  console.log(
    `${probes.length} ${label}: ${ratio.toFixed(3)} of the checks due; intervals off by ${percent(0.5)} (median), ${percent(0.99)} (p99), ${percent(1)} (worst)`,
  );
  if (Math.abs(ratio - 1) > 0.02) process.exitCode = 1;
}

const folder = await mkdtemp(join(tmpdir(), "tidegate-load-"));
const endSteps: (() => Promise<unknown>)[] = [() => rm(folder, { recursive: true, force: true })];
const interruption = new AbortController();
process.once("SIGINT", () => interruption.abort()).once("SIGTERM", () => interruption.abort());
try {
  await once(target.listen(0, "127.0.0.1"), "listening");
  const { port } = target.address() as AddressInfo;
  await (process.argv.includes("--redis") ? startOnRedis : startEmbedded)(
    { folder, onEnd: (step) => endSteps.push(step) },
    0,
  );
  const client = await RestClient.connect({ dataDir: join(folder, "tidegate") });
  for (let probe = 0; probe < PROBES && !interruption.signal.aborted; probe++) {
    const body = { interval: INTERVAL_MS / 1000, http: { url: `http://127.0.0.1:${port}/${probe}` } };
    await client.send("PUT", `/api/probes/p${probe}`, { body });
  }
  const from = performance.now() + SETTLE_MS;
  await sleep(SETTLE_MS + ROUNDS * INTERVAL_MS, undefined, { signal: interruption.signal });
  report(
    "that answer",
    arrivals.filter((_, probe) => !hangs(probe)),
    from,
  );
  report(
    "that hang",
    arrivals.filter((_, probe) => hangs(probe)),
    from,
  );

  let wrong = 0;
  for await (const page of client.pages<{ name: string; status: string }>("/api/probes"))
    wrong += page.filter(
      ({ name, status }) => status !== (hangs(Number(name.slice(1))) ? "failing" : "healthy"),
    ).length;
  console.log(`${wrong} have the wrong status`);
  if (wrong > 0) process.exitCode = 1;
} finally {
  for (const step of endSteps.reverse()) await step();
  target.closeAllConnections();
  target.close();
}
