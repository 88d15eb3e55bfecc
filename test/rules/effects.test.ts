import { expect, test } from "vitest";
import { channelSettings } from "../../core/channels/settings.js";
import { deferred } from "../../core/pacing/async.js";
import { ensureCustomer } from "../../services/accounts/customers/customers.js";
import { raiseAlarm } from "../../services/alarms/changes.js";
import { saveRelation } from "../../services/entities/relations/relations.js";
import { deviceJson } from "../../services/entities/types/device.js";
import { insertChannels, newChannel } from "../../services/notifications/channels/channels.js";
import { over, times } from "../alarms/support.js";
import { chain } from "./support.js";
import { startWorker } from "./worker.js";

const { database, services, addTenant, run } = await startWorker();

async function tenantWith(nodes, edges = [], size = 2) {
  const tenant = await addTenant(size);
  await tenant.addChain("c", chain(nodes, edges));
  const rows = (text) => database.query(text, [tenant.tenantId]);
  const inbox = async () =>
    (await rows("SELECT delivery FROM queue_inbox WHERE tenant_id = $1 ORDER BY id")).map(
      ({ delivery }) => delivery,
    );
  const send = (n, metadata = {}, data = {}) => tenant.delivery("c", n, data, { metadata });
  return {
    ...tenant,
    rows,
    inbox,
    send,
    events: async () => (await inbox()).map(({ message }) => message.type),
  };
}

const exits = ({ left }) => left.map(({ relation, message }) => message.metadata.errorMsg ?? relation);

/** Runs the batch while `change` is made but not committed, so that the batch meets it only when it writes. */
async function overtake(change, deliveries) {
  const [made, isBlocked] = [deferred(), deferred()];
  const other = database.transaction(async (transaction) => {
    await change(transaction);
    made.resolve();
    await isBlocked.promise;
  });
  await made.promise;
  const running = run(deliveries);
  const waiting =
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  await expect.poll(() => database.query(waiting)).toHaveLength(1);
  isBlocked.resolve();
  await other;
  const result = await running;
  expect(await database.query("SELECT error FROM dead_letter")).toEqual([]);
  return result;
}

test("an alarm that someone else raises at the same moment is updated, and is announced as new only once", async () => {
  const { devices, send, rows, events } = await tenantWith({ a: ["createAlarm", { alarmType: "Hot" }] });
  const fields = { originator: devices[0], type: "Hot", severity: "MINOR" };
  const result = await overtake((transaction) => raiseAlarm(transaction, fields), [send(0)]);
  expect(exits(result).at(-1)).toBe("Updated");
  expect(await rows("SELECT severity FROM alarm WHERE tenant_id = $1")).toEqual([{ severity: "CRITICAL" }]);
  expect(await rows("SELECT FROM entity WHERE tenant_id = $1 AND type = 'ALARM'")).toHaveLength(1);
  expect(await events()).toEqual(["ALARM_CREATED", "ALARM_SEVERITY_UPDATED"]);
});

test("a message that waits keeps characters that PostgreSQL's text cannot hold", async () => {
  const { send, inbox } = await tenantWith({ a: ["delay", {}] });
  const odd = { odd: "\0 \ud800" };
  await run([send(0, odd)]);
  expect(await inbox()).toMatchObject([{ message: { metadata: odd } }]);
});

test("a customer that someone else creates at the same moment is used", async () => {
  const { tenantId, send, rows, events } = await tenantWith({
    a: ["assignToCustomer", { customerNamePattern: "Acme", createCustomerIfNotExists: true }],
  });
  await overtake((transaction) => ensureCustomer(transaction, tenantId, "Acme"), [send(0), send(1)]);
  expect(
    await rows("SELECT FROM entity JOIN customer ON customer.id = customer_id WHERE customer.tenant_id = $1"),
  ).toHaveLength(2);
  expect(await events()).toEqual(["ENTITY_CREATED", "ENTITY_ASSIGNED", "ENTITY_ASSIGNED"]);
});

test("a relation that someone else saves at the same moment keeps its information", async () => {
  const { devices, send, rows, events } = await tenantWith({
    a: ["createRelation", { entityType: "DEVICE", entityNamePattern: "device 1" }],
  });
  const relation = { from: devices[0], to: devices[1], type: "Contains", additionalInfo: { floor: 2 } };
  await overtake((transaction) => saveRelation(transaction, relation), [send(0)]);
  expect(await rows("SELECT additional_info, version FROM relation WHERE tenant_id = $1")).toEqual([
    { additional_info: { floor: 2 }, version: 1 },
  ]);
  expect(await events()).toEqual(["RELATION_ADD_OR_UPDATE", "RELATION_ADD_OR_UPDATE"]);
});

test("an unknown customer fails its own message, and an open alarm follows each assignment", async () => {
  const { tenantId, send, rows, events } = await tenantWith(
    {
      alarm: ["createAlarm", { propagateToOwner: true }],
      assign: ["assignToCustomer", { customerNamePattern: "${to}" }],
    },
    ["alarm>assign:Created", "alarm>assign:Updated"],
  );
  const quiet = { by: "server", isQuiet: true };
  await ensureCustomer(database, tenantId, "A", quiet);
  const { id } = await ensureCustomer(database, tenantId, "B", quiet);
  const result = await run(["A", "nobody", "B"].map((to) => send(0, { to })));
  expect(exits(result)).toEqual([
    "Created",
    "Success",
    "Updated",
    'The customer "nobody" was not found.',
    "Updated",
    "Success",
  ]);
  expect(await events()).toEqual(["ALARM_CREATED", "ENTITY_ASSIGNED", "ENTITY_ASSIGNED"]);
  expect(
    await rows(
      "SELECT type, customer_id, version FROM entity WHERE tenant_id = $1 AND customer_id IS NOT NULL ORDER BY 1",
    ),
  ).toEqual([
    { type: "ALARM", customer_id: id, version: 1 },
    { type: "DEVICE", customer_id: id, version: 3 },
  ]);
  expect(
    await rows(
      "SELECT title FROM alarm_entity JOIN customer ON id = entity_id WHERE customer.tenant_id = $1",
    ),
  ).toEqual([{ title: "B" }]);
});

test("a disabled channel and the limit on channels fail their own messages, and the others keep their order and context", async () => {
  const { tenantId, send, rows } = await tenantWith({
    a: [
      "channelMessage",
      { channel: "${metadata.to}", text: "${metadata.text}", channelContext: "${metadata.context}" },
    ],
  });
  const named = (name, settings) => ({
    ...newChannel(tenantId, name),
    settings: channelSettings.parse(settings),
  });
  await insertChannels(database, [
    named("off", { enabled: false }),
    named("short", { retentionCount: 3 }),
    ...Array.from({ length: 997 }, (_, n) => named(`other ${n}`, {})),
  ]);
  const posts = [["short", "early"], ["off"], ["short"], ["last"], ["surplus"], ["short", "late"], ["short"]];
  const result = await run(posts.map(([to, context = ""], at) => send(0, { to, context, text: `${at}` })));
  expect(exits(result).filter((exit) => exit !== "Success")).toEqual([
    'The channel "off" is disabled.',
    'There are 1000 channels already. Delete one to make room for "surplus".',
  ]);
  const stored = await rows(
    `SELECT concat_ws(' ', name, content ->> 'text', content ->> 'channelContext', context) AS line
     FROM channel_message JOIN channel ON channel.id = channel_id WHERE tenant_id = $1 ORDER BY seq`,
  );
  expect(stored.map(({ line }) => line)).toEqual([
    "short 2 early late",
    "last 3",
    "short 5 late late",
    "short 6 late late",
  ]);
});

test("commands are numbered in their order, and only those without room or device are refused", async () => {
  const { devices, send, rows, inbox } = await tenantWith({ a: ["rpcRequest", {}] }, [], 3);
  await database.query("INSERT INTO rpc_counter VALUES ($1, 2147483646)", [devices[1].id]);
  await database.query("DELETE FROM entity WHERE id = $1", [devices[2].id]);
  const command = (n, params) => send(n, {}, { method: `to ${n}`, params });
  await run(Array.from({ length: 999 }, (_, at) => command(0, at)));
  await run([
    command(1, 1),
    command(0, "fits"),
    command(2, "gone"),
    command(1, 2),
    command(0, "over"),
    command(1, 3),
  ]);
  expect(
    await rows(
      "SELECT params, request_id FROM rpc WHERE tenant_id = $1 AND (method = 'to 1' OR request_id > 998) ORDER BY params COLLATE \"C\"",
    ),
  ).toEqual([
    { params: '"fits"', request_id: 1000 },
    { params: "1", request_id: 2_147_483_647 },
    { params: "2", request_id: 1 },
    { params: "3", request_id: 2 },
    { params: "998", request_id: 999 },
  ]);
  expect(
    (await inbox()).map(({ message, resume }) => [
      JSON.parse(message.data).params,
      resume.answer.metadata.errorMsg,
    ]),
  ).toEqual([
    ["gone", expect.stringContaining("was not found")],
    ["over", expect.stringContaining("1000 commands waiting")],
  ]);
});

test("each device keeps its newest downlinks, and a converter that throws fails one message", async () => {
  const { tenantId, send, rows } = await tenantWith({
    a: ["integrationDownlink", { integration: "meters" }],
  });
  const downlink = {
    script: "if (msg.v === 3) throw 'no'; return {contentType: 'TEXT', data: msg.v}",
    cacheSize: 2,
  };
  await services.integrations.put(
    { tenantId, kind: "integration", name: "meters" },
    { enabled: false, admission: { open: true }, uplink: { script: "return []" }, downlink },
  );
  const result = await run([0, 1, 0, 0, 0].map((n, v) => send(n, {}, { v })));
  expect(result.left.map(({ relation }) => relation)).toEqual([
    "Success",
    "Success",
    "Success",
    "Failure",
    "Success",
  ]);
  const waiting = await rows(
    "SELECT payload FROM integration_downlink WHERE tenant_id = $1 ORDER BY position",
  );
  expect(waiting.map(({ payload }) => String(payload))).toEqual(["1", "2", "4"]);
});

test("a device that a node creates can log in, and its profile's rules judge it from its first reading", async () => {
  const { tenantId, profileId, send, rows, events } = await tenantWith(
    {
      relate: [
        "createRelation",
        {
          entityType: "DEVICE",
          entityNamePattern: "new",
          createEntityIfNotExists: true,
          changeOriginatorToRelatedEntity: true,
        },
      ],
      save: ["saveTimeseries", {}],
    },
    ["relate>save"],
  );
  await database.query(
    "UPDATE device_profile SET details = jsonb_set(details, '{profileData,alarms}', $2) WHERE id = $1",
    [profileId, JSON.stringify([{ alarmType: "Hot", createRules: { MAJOR: over(30, times(3)) } }])],
  );
  const reading = (ts) => send(0, { ts: `${ts}` }, { t: 40 });
  await run([reading(1), reading(2)]);
  expect(await rows("SELECT FROM alarm WHERE tenant_id = $1")).toEqual([]);
  await run([reading(3)]);
  expect(await events()).toEqual([
    "ENTITY_CREATED",
    "RELATION_ADD_OR_UPDATE",
    "RELATION_ADD_OR_UPDATE",
    "ALARM_CREATED",
  ]);
  const device = await services.devices.findByName(tenantId, "new");
  expect(await services.credentials.get(device.id)).toMatchObject({ credentialsType: "ACCESS_TOKEN" });
  const [{ delivery }] = await rows(
    "SELECT delivery FROM queue_inbox WHERE tenant_id = $1 ORDER BY id LIMIT 1",
  );
  expect(JSON.parse(delivery.message.data)).toEqual(deviceJson(device));
});
