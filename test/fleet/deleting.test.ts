import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());

const command = (device) =>
  gateway.api.call("POST", `/api/rpc/oneway/${device.id}`, { method: "go", persistent: true });

test.each([
  ["a disconnect", (_device, client) => client.endAsync(), "device_presence"],
  ["activity", (_device, client) => client.publishAsync("v2/t", "{}", { qos: 1 }), "device_state"],
  ["a command", command, "rpc_counter"],
])("%s waits for a delete without holding a row that the delete needs", async (_, act, table) => {
  const device = await gateway.api.createDevice();
  const client = await gateway.connect(device);
  await command(device);
  await expect.poll(() => gateway.api.attributes(device, "SERVER_SCOPE")).toMatchObject({ active: true });

  let acting = Promise.resolve();
  await database.transaction(async (deleting) => {
    // As far as a delete gets before it reaches these tables.
    await deleting.query("SELECT FROM entity JOIN device USING (id) WHERE id = $1 FOR UPDATE", [device.id]);
    const [{ pid }] = await deleting.query<{ pid: number }>("SELECT pg_backend_pid() AS pid");
    acting = act(device, client);
    const waiters = () =>
      database.query(
        "SELECT FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid)) AND query !~ 'diagnostic'",
        [pid],
      );
    await expect.poll(waiters, { timeout: 10_000 }).not.toEqual([]);
    const rows = `SELECT FROM ${table} WHERE device_id = $1 FOR UPDATE NOWAIT`;
    expect(await deleting.query(rows, [device.id])).toHaveLength(1);
  });
  await acting;
});
