import { expect, test } from "vitest";
import { Database } from "../../platform/postgres/database.js";
import { Lease } from "../../platform/queue/lease.js";
import { deleteLatest } from "../../services/data/telemetry/deletion.js";
import { createSystemAdministrator, createTenant } from "../support/accounts.js";
import { cleanUp } from "../support/cleanup.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const { api } = gateway;
const other = await createTenant(await createSystemAdministrator(gateway));
const database = new Database(gateway.databaseUrl);
cleanUp(() => database.close());

async function hold(statement, values?) {
  const holder = await database.connect();
  cleanUp(() => holder.close());
  await holder.query("BEGIN");
  await holder.query(statement, values);
  return holder;
}

const waitersOn = ({ pid }) =>
  database.query("SELECT pid FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid))", [pid]);
const slowTenants = async () =>
  (await database.query("SELECT tenant_id AS id FROM queue_backlog_tenant WHERE is_slow")).map(
    ({ id }) => id,
  );
const warning = async () => (await gateway.health()).body.warnings?.engine;

async function store(owner, device, values) {
  await gateway.upload(device, values);
  await expect.poll(() => owner.latest(device)).toMatchObject(values);
}

const rowsHandled = (plan) =>
  plan["Actual Loops"] *
    (plan["Actual Rows"] +
      (plan["Rows Removed by Filter"] ?? 0) +
      (plan["Rows Removed by Join Filter"] ?? 0)) +
  (plan.Plans ?? []).reduce((sum, part) => sum + rowsHandled(part), 0);

test("deleting many keys is linear when the statistics expect the device to have none", async () => {
  const [known, device] = [await api.createDevice(), await api.createDevice()];
  const fill = `INSERT INTO telemetry_latest SELECT id, tenant_id, 1, 1, 'k' || n, '0' FROM entity, generate_series(1, 2000) n
    WHERE id = $1 RETURNING key, xmin::text AS version`;
  const transaction = await hold(fill, [known.id]);
  await transaction.query("ANALYZE telemetry_latest");
  const versions = (await transaction.query(fill, [device.id])).slice(0, 500);
  let plan;
  const explaining = {
    async query(text, values) {
      const [row] = await transaction.query(`EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values);
      plan = row["QUERY PLAN"][0].Plan;
      return [];
    },
  };
  await deleteLatest(explaining, device.id, versions);
  await transaction.query("ROLLBACK");
  expect(plan["Actual Rows"]).toBe(500);
  expect(rowsHandled(plan)).toBeLessThan(20_000);
});

test("a locked table is blamed on no tenant, and /health says what the worker waits for", async () => {
  const device = await api.createDevice();
  const holder = await hold("LOCK telemetry_latest IN EXCLUSIVE MODE");
  await gateway.upload(device, { a: 1 });
  await expect.poll(warning).toMatch(new RegExp(`s behind.*waits for a lock.*process ${holder.pid}\\b`));
  expect(await slowTenants()).toEqual([]);
  await holder.query("COMMIT");
  await expect.poll(() => api.latest(device)).toEqual({ a: 1 });
  await expect.poll(warning).toBeUndefined();
});

test("a locked row holds up only its tenant, whose readings are then stored in order", async () => {
  const [mine, theirs] = [await api.createDevice(), await other.api.createDevice()];
  await store(other.api, theirs, { a: 0 });
  const holder = await hold("SELECT FROM telemetry_latest WHERE entity_id = $1 FOR UPDATE", [theirs.id]);
  // So that one batch has both tenants.
  const gate = await hold("LOCK queue_inbox");
  await expect.poll(() => waitersOn(gate)).not.toEqual([]);
  for (const a of [1, 2, 3]) for (const device of [mine, theirs]) await gateway.upload(device, { a });
  await gate.query("COMMIT");

  await expect.poll(() => api.latest(mine)).toEqual({ a: 3 });
  await expect.poll(slowTenants).toEqual([other.id]);
  await store(api, mine, { a: 4 });
  await gateway.upload(theirs, { a: 4 });
  await holder.query("COMMIT");
  await expect.poll(() => other.api.latest(theirs)).toEqual({ a: 4 });
  const stored = "SELECT data FROM telemetry_raw WHERE entity_id = $1 ORDER BY write_order";
  expect((await database.query(stored, [theirs.id])).map(({ data }) => data.a)).toEqual([0, 1, 2, 3, 4]);
  expect(await database.query("SELECT FROM dead_letter")).toEqual([]);
  expect(gateway.logs.filter(({ msg }) => msg.includes("is failing"))).toEqual([]);
});

test("a worker that gave up on a statement does not leave its old connection in charge", async () => {
  const [holder, old] = [await hold("SELECT pg_advisory_xact_lock(1)"), await Lease.open(database)];
  const waiting = old.connection.query("SELECT pg_advisory_xact_lock(1)").catch(() => "closed");
  await expect.poll(() => waitersOn(holder)).toHaveLength(1);
  await old.connection.close();
  expect(await waiting).toBe("closed");
  await (await Lease.open(database, old)).connection.close();
  await expect.poll(() => waitersOn(holder)).toEqual([]);
  await holder.query("COMMIT");
});

test("a stop cancels the statement of a request, which then changes nothing", async () => {
  const device = await api.createDevice();
  await store(api, device, { a: 1 });
  const holder = await hold("SELECT FROM telemetry_latest WHERE entity_id = $1 FOR UPDATE", [device.id]);
  const path = `${device.data}/timeseries/delete?keys=a&deleteAllDataForKeys=true`;
  const deleting = api.call("DELETE", path).catch(() => "cut off");
  await expect.poll(() => waitersOn(holder)).toHaveLength(1);
  expect((await gateway.stop()).status).toBe(0);
  expect(await deleting).toBe("cut off");
  await expect.poll(() => waitersOn(holder)).toEqual([]);
  await holder.query("COMMIT");
  expect(await database.query("SELECT FROM telemetry WHERE entity_id = $1", [device.id])).toHaveLength(1);
});
