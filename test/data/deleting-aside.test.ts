import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { holdOffDeletes } from "../../platform/postgres/storage-locks.js";
import { compactStep, emptySlot, sealSlot } from "../../services/data/telemetry/compaction/round.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

// Each test stops a long job halfway, by holding something that it needs, and stores readings meanwhile.
const gateway = await startGateway();
const { api } = gateway;
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());

async function store(device, values) {
  await gateway.upload(device, values);
  await expect.poll(() => api.latest(device)).toMatchObject(values);
}

/** Runs `meanwhile` while `job` waits for what `hold` took. */
async function halfway(hold, job, meanwhile) {
  let done;
  await database.transaction(async (holder) => {
    await hold(holder);
    const [{ pid }] = await holder.query("SELECT pg_backend_pid() AS pid");
    done = job();
    const waiters = "SELECT FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid))";
    await expect.poll(() => database.query(waiters, [pid])).not.toEqual([]);
    await meanwhile();
  });
  return done;
}

const holding =
  (statement, ...values) =>
  (holder) =>
    holder.query(statement, values);
const historyOf = (device) => gateway.sql("SELECT FROM telemetry WHERE entity_id = $1", [device.id]);

test("a device is stored while one of its keys is being deleted, and what came meanwhile stays", async () => {
  const device = await api.createDevice();
  await store(device, { a: 1, b: 1, c: 1 });
  await halfway(
    holding("SELECT FROM telemetry_raw WHERE entity_id = $1 FOR UPDATE", device.id),
    () => api.delete(`${device.data}/timeseries/delete?keys=a,b&deleteAllDataForKeys=true`),
    () => store(device, { a: 2 }),
  );
  expect(await api.latest(device)).toEqual({ a: 2, c: 1 });
  expect([await api.history(device, "a"), await api.history(device, "b")]).toMatchObject([
    [{ value: 2 }],
    [],
  ]);
});

test("a device is gone before its history, and its last messages hold up nobody", async () => {
  const [device, other] = [await api.createDevice(), await api.createDevice()];
  await store(device, { a: 1 });
  await halfway(
    holdOffDeletes,
    () => api.delete(`/api/device/${device.id}`),
    async () => {
      await gateway.upload(device, { a: 2 });
      await store(other, { a: 1 });
      expect((await api.call("GET", `/api/device/${device.id}`)).status).toBe(404);
      expect(await historyOf(device)).toHaveLength(1);
    },
  );
  await expect.poll(() => historyOf(device)).toEqual([]);
  expect(await historyOf(other)).toHaveLength(1);
});

test("a device with thousands of rows loses them before it is locked", async () => {
  const device = await api.createDevice();
  await gateway.sql(
    "INSERT INTO attribute SELECT id, tenant_id, 1, 'SERVER_SCOPE', n, '1' FROM entity, generate_series(1, 3500) n WHERE id = $1",
    [device.id],
  );
  await halfway(
    holding("SELECT FROM entity WHERE id = $1 FOR KEY SHARE", device.id),
    () => api.delete(`/api/device/${device.id}`),
    async () =>
      expect(await gateway.sql("SELECT FROM attribute WHERE entity_id = $1", [device.id])).toEqual([]),
  );
});

test("deleting a customer locks one of its devices at a time", async () => {
  const customer = (await api.post("/api/customer", { title: "Leaving" })).id.id;
  const devices = [await api.createDevice(), await api.createDevice(), await api.createDevice()];
  for (const { id } of devices) await api.post(`/api/customer/${customer}/device/${id}`);
  const free = "SELECT FROM entity WHERE id = ANY($1) FOR UPDATE";
  await halfway(
    holding("SELECT FROM entity WHERE id = $1 FOR NO KEY UPDATE", devices[2].id),
    () => api.delete(`/api/customer/${customer}`),
    async () => expect(await gateway.sql(free, [[customer, devices[0].id, devices[1].id]])).toHaveLength(3),
  );
  expect((await api.call("GET", `/api/customer/${customer}`)).status).toBe(404);
});

test("changing the retention waits for no batch, and no batch for it", async () => {
  const device = await api.createDevice();
  await api.put("/api/retention", { retentionDays: 1 });
  await halfway(
    holding("SELECT FROM tenant_retention FOR UPDATE"),
    () => api.put("/api/retention", { retentionDays: 0 }),
    () => store(device, { a: 1 }),
  );
});

test("compaction waits for a slow writer and gives way to a reader, and neither holds up others", async () => {
  const [device, compactor] = [await api.createDevice(), await database.connect()];
  cleanUp(() => compactor.close());
  let slot;
  await halfway(
    holding(
      `INSERT INTO telemetry_raw (entity_id, tenant_id, ts, expires_at, slot, data)
       SELECT id, tenant_id, 1, 9007199254740991, telemetry_open_slot(), '{"slow":1}' FROM entity WHERE id = $1`,
      device.id,
    ),
    async () => {
      // The server's own compactor stands back.
      await compactor.query("SELECT pg_advisory_lock(7464008, 0)");
      slot = await sealSlot(compactor);
      while ((await compactStep(compactor, slot)) !== undefined);
    },
    () => store(device, { a: 1 }),
  );
  await database.transaction(async (reader) => {
    await reader.query("SELECT FROM telemetry_raw");
    expect(await emptySlot(compactor, slot)).toBe(false);
  });
  await expect.poll(() => emptySlot(compactor, slot)).toBe(true);
  expect(await historyOf(device)).toHaveLength(2);
});
