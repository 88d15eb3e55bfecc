import { expect } from "vitest";
import { Database } from "../../../platform/postgres/database.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import { ALL_PARTITIONS } from "../../../platform/queue/queue.js";
import { chain, deviceOn, pause } from "../../rules/support.js";
import { cleanUp } from "../../support/cleanup.js";

export function createCourier(gateway) {
  const nodes = {
    isSlow: ["exprFilter", { expr: "msg.delayed == 1" }],
    wait: pause(1000),
    save: ["saveTimeseries", {}],
  };
  return deviceOn(gateway, chain(nodes, ["isSlow>wait:True", "isSlow>save:False", "wait>save"]), "courier");
}

/**
 * Kills the server with three acknowledged readings under way: `processed` is stored but still in the
 * journal, `delayed` waits in a delay node, and `queued` is in the journal alone. Locks hold the worker
 * at each point, so no timing is involved. They last until the recorder ends.
 */
export async function crashInFlight(gateway, recording, courier) {
  const database = new Database(gateway.databaseUrl);
  const holder = await database.connect();
  cleanUp(() => holder.close().then(() => database.close()));
  const send = async (key) => expect((await gateway.upload(courier, { [key]: 1 })).status).toBe(200);

  await gateway.stop();
  await holder.query("SELECT pg_advisory_lock($1, unnest($2::int[]))", [
    LOCKS.queuePartition,
    ALL_PARTITIONS,
  ]);
  await gateway.start();
  await send("processed");
  await send("delayed");
  // The worker commits these two, and then hangs as it deletes them.
  await holder.query("BEGIN; SELECT FROM queue_journal FOR UPDATE; SELECT pg_advisory_unlock_all()");
  await expect.poll(() => gateway.api.latest(courier)).toHaveProperty("processed");
  await send("queued");
  expect(await gateway.api.latest(courier)).toEqual({ processed: 1 });
  await gateway.stop("SIGKILL");
  expect(await gateway.sql("SELECT FROM queue_journal")).toHaveLength(3);
  expect(await gateway.sql("SELECT FROM queue_inbox WHERE tag IS NOT NULL")).toHaveLength(1);
  recording.facts.inFlight = {
    data: courier.data,
    token: courier.token,
    keys: ["processed", "delayed", "queued"],
  };
}
