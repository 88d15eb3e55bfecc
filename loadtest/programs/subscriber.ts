// Usage: subscriber.js <data folder> <the broker's port>
// What people write by hand: an MQTT.js subscriber that upserts one row per point, in batches.
import mqtt from "mqtt";
import { Repeater } from "../../core/pacing/async.js";
import { nextTime, type Point, pointsOf, savePoints, startPointStore } from "./point-store.js";

const POINTS_AT_ONCE = 15_000;
const PAUSE_MS = 20;

const [folder, port] = process.argv.slice(2);
const database = await startPointStore(folder!);

/** It grows to at most the load, as the broker's queue would instead. */
const waiting: Point[] = [];

async function store(): Promise<void> {
  while (waiting.length > 0) await savePoints(database, waiting.splice(0, POINTS_AT_ONCE));
}

new Repeater(PAUSE_MS, store, console.error).wake();
const client = await mqtt.connectAsync(`mqtt://127.0.0.1:${port}`);
client.on("message", (topic, payload) => {
  const device = topic.slice(topic.indexOf("/") + 1);
  waiting.push(...pointsOf(device, nextTime(device), payload.toString()));
});
await client.subscribeAsync("telemetry/+", { qos: 1 });
console.log("ready");
