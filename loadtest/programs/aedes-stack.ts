// Usage: aedes-stack.js <data folder> <Redis's port>
// What a Node developer builds to lose nothing: aedes acknowledges once BullMQ has the message, and a worker
// stores it. A job holds all that arrived while the last was being added, since a job for each is far slower.
import { createServer } from "node:net";
import { Aedes } from "aedes";
import { Queue, Worker } from "bullmq";
import { listen } from "../../platform/net/listen.js";
import { nextTime, pointsOf, savePoints, startPointStore } from "./point-store.js";

type Reading = [device: string, ts: number, payload: string];

const [folder, port] = process.argv.slice(2);
const database = await startPointStore(folder!);
const connection = { host: "127.0.0.1", port: Number(port) };
const queue = new Queue<Reading[]>("telemetry", {
  connection,
  defaultJobOptions: { removeOnComplete: true, attempts: 5 },
});

/** Bounded by what the devices have in flight. */
const arrived: { reading: Reading; acknowledge: (error: Error | null) => void }[] = [];
let isAdding = false;

async function addJobs(): Promise<void> {
  while (arrived.length > 0) {
    const batch = arrived.splice(0);
    const failure = await queue
      .add(
        "store",
        batch.map(({ reading }) => reading),
      )
      .then(
        () => null,
        (error: Error) => error,
      );
    for (const { acknowledge } of batch) acknowledge(failure);
  }
  isAdding = false;
}

const broker = await Aedes.createBroker({
  authorizePublish(client, { payload }, acknowledge) {
    arrived.push({ reading: [client!.id, nextTime(client!.id), payload.toString()], acknowledge });
    if (!isAdding) setImmediate(() => void addJobs());
    isAdding = true;
  },
});

// Each point has its time already, so jobs may run side by side.
const worker = new Worker<Reading[]>(
  "telemetry",
  ({ data }) =>
    savePoints(
      database,
      data.flatMap((reading) => pointsOf(...reading)),
    ),
  { connection, concurrency: 2 },
);
await worker.waitUntilReady();

const server = createServer((socket) => broker.handle(socket));
console.log(`ready on port ${await listen(server, { host: "127.0.0.1", port: 0, setting: "" })}`);
