// A thread, so that the work of being a bad neighbour does not count as the server's delay.
// Its devices publish in turn, on a schedule, and it reports when each message was acknowledged and stored.
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import mqtt from "mqtt";
import { Database } from "../../platform/postgres/database.js";
import type { QuietPlan, Timing } from "../neighbours/quiet-tenant.js";

const LOOK_EVERY_MS = 2;
const LATEST = "SELECT entity_id AS id, value FROM telemetry_latest WHERE entity_id = ANY($1) AND key = 'n'";

const { port, databaseUrl, devices, everyMs, most } = workerData as QuietPlan;
const database = new Database(databaseUrl);
const clients = await Promise.all(
  devices.map(({ token }) =>
    mqtt.connectAsync({ host: "127.0.0.1", port, username: token, reconnectPeriod: 0 }),
  ),
);
/** By number, the messages that are not stored yet. */
const open = new Map<number, (storedAt: number) => void>();

async function publish(n: number): Promise<void> {
  const [sentAt, startedAt] = [Date.now(), performance.now()];
  const [acknowledgedAt, storedAt] = await Promise.all([
    clients[n % clients.length]!.publishAsync("v1/devices/me/telemetry", `{"n":${n}}`, { qos: 1 }).then(() =>
      performance.now(),
    ),
    new Promise<number>((resolve) => open.set(n, resolve)),
  ]);
  const timing: Timing = { n, sentAt, pubackMs: acknowledgedAt - startedAt, lagMs: storedAt - startedAt };
  parentPort!.postMessage(timing);
}

async function watch(): Promise<void> {
  for (; ; await sleep(LOOK_EVERY_MS)) {
    if (open.size === 0) continue;
    const rows = await database.query<{ id: string; value: number }>(LATEST, [devices.map(({ id }) => id)]);
    const latest = new Map(rows.map(({ id, value }) => [id, value]));
    for (const [n, resolve] of open) {
      if (n > (latest.get(devices[n % devices.length]!.id) ?? -1)) continue;
      open.delete(n);
      resolve(performance.now());
    }
  }
}

void watch();
for (let n = 0; n < most; n++, await sleep(everyMs)) void publish(n);
