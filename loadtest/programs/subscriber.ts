// Usage: subscriber.js <the broker's port> <data folder>
// What people write by hand: an MQTT.js subscriber that upserts one row per point, in batches.
import mqtt from "mqtt";
import { pino } from "pino";
import { Repeater } from "../../core/pacing/async.js";
import { DataFolder } from "../../platform/installation/data-folder.js";
import { columnsOf, Database } from "../../platform/postgres/database.js";
import { EmbeddedPostgres } from "../../platform/postgres/embedded/server.js";

const POINTS_AT_ONCE = 15_000;
const PAUSE_MS = 20;

const [port, folder] = process.argv.slice(2);
const postgres = await EmbeddedPostgres.start(new DataFolder(folder!), pino({ level: "silent" }));
for (const signal of ["SIGINT", "SIGTERM"])
  process.on(signal, () => void postgres.stop().then(() => process.exit(0)));
const database = new Database(postgres.url);
await database.query(
  "CREATE TABLE point (device text, key text, ts bigint, value float8, PRIMARY KEY (device, key, ts))",
);

/** It grows to at most the load, as the broker's queue would instead. */
const waiting: { device: string; key: string; ts: number; value: number }[] = [];
const clocks = new Map<string, number>();

async function store(): Promise<void> {
  while (waiting.length > 0) {
    await database.query(
      `INSERT INTO point SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::float8[])
       ON CONFLICT (device, key, ts) DO UPDATE SET value = excluded.value`,
      columnsOf(waiting.splice(0, POINTS_AT_ONCE), ["device", "key", "ts", "value"]),
    );
  }
}

new Repeater(PAUSE_MS, store, console.error).wake();
const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${port}`);
client.on("message", (topic, payload) => {
  const device = topic.slice(topic.indexOf("/") + 1);
  const ts = Math.max(Date.now(), (clocks.get(device) ?? 0) + 1);
  clocks.set(device, ts);
  for (const [key, value] of Object.entries(JSON.parse(payload.toString()) as Record<string, number>))
    waiting.push({ device, key, ts, value });
});
await client.subscribeAsync("telemetry/+", { qos: 1 });
console.log("subscribed");
