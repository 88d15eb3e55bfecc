import { randomBytes, randomUUID } from "node:crypto";
import { pino } from "pino";
import { expect, test } from "vitest";
import { Database } from "../../../platform/postgres/database.js";
import { LOCKS } from "../../../platform/postgres/locks.js";
import { createSchemaAt, migrate, migrationFiles } from "../../../platform/postgres/migrate.js";
import { Lanes } from "../../../services/connectors/broker/lanes.js";
import { packMessage } from "../../../services/connectors/broker/message.js";
import { cleanUp } from "../../support/cleanup.js";
import { numbers } from "../../support/limits.js";
import { ROOT } from "../../support/process.js";
import { createDatabase } from "../../support/stores.js";

const log = pino({ level: "silent" });
const database = new Database(await createDatabase());
cleanUp(() => database.close());
const settings = { mqttMaxQueued: 10_000, mqttMaxQueuedBytes: 2 ** 24, mqttMaxRetained: 10 };
const TERMS = { qos: 1, retain: false, subscriptionIds: [] };
const messageOf = (payload) => ({ topic: "news", payload, qos: 1, retain: false });

/** A tenant whose kept sessions all subscribe to "news". */
async function newAudience(size) {
  const tenantId = randomUUID();
  await database.query("INSERT INTO entity (id, type, tenant_id) VALUES ($1, 'TENANT', $1)", [tenantId]);
  const sessions = await database.query(
    `WITH added AS (
       INSERT INTO broker_session (id, tenant_id, process_id, connection_id, expiry_ms, will_delay_ms, is_kept, client_id, readable)
       SELECT gen_random_uuid(), $1, $1, gen_random_uuid(), 1e9, 0, true, n, '{#}' FROM generate_series(1, $2) n RETURNING *),
     subscribed AS (INSERT INTO broker_subscription SELECT id, $1, NULL, 1, false, false, '', 'news', 'news' FROM added)
     SELECT id AS "sessionId", connection_id AS "connectionId" FROM added`,
    [tenantId, size],
  );
  return { tenantId, sessions };
}

// The schema and the rows of release 0.1.0.
const released = (await migrationFiles(`${ROOT}migrations`))
  .map((file) => parseInt(file))
  .filter((n) => n <= 71);
await database.transaction((transaction) => createSchemaAt(transaction, `${ROOT}migrations`, released));
const [before, beforePayloads] = [
  await newAudience(3),
  [randomBytes(5000), Buffer.from("short"), randomBytes(300)],
];
for (const [at, payload] of beforePayloads.entries())
  await database.query(
    `WITH filled AS (
       UPDATE broker_session SET last_seq = $1, queued_count = queued_count + 1, queued_bytes = queued_bytes + length($3::bytea))
     INSERT INTO broker_queue (session_id, tenant_id, seq, terms, message) SELECT id, tenant_id, $1, $2, $3 FROM broker_session`,
    [at + 1, TERMS, packMessage(messageOf(payload))],
  );
await migrate(database, `${ROOT}migrations`, log);

const turns = [];
let statements = 0;
const counted = {
  transaction: (work) =>
    database.transaction((sql) => work({ query: (...given) => (statements++, sql.query(...given)) })),
};
const lanes = new Lanes({ database: counted, settings, log, afterCommit: (turn) => turns.push(turn) });

const exchangeAll = ({ tenantId, sessions }, settled = []) =>
  Promise.all(
    sessions.map((session) =>
      lanes.exchange(tenantId, {
        ...session,
        progress: { settled, received: [] },
        room: { after: 0, count: 256, bytes: 2 ** 20 },
      }),
    ),
  );

async function storedFor({ tenantId }) {
  const [stored] = await database.query(
    `SELECT (SELECT count(*) FROM broker_message WHERE tenant_id = $1) AS shared,
       (SELECT coalesce(sum(length(message)), 0) FROM broker_queue WHERE tenant_id = $1) AS unshared,
       (SELECT sum(queued_bytes)::bigint FROM broker_session WHERE tenant_id = $1) AS counted`,
    [tenantId],
  );
  return stored;
}

test("messages that the release had queued are delivered, and stored once", async () => {
  expect(await storedFor(before)).toMatchObject({ shared: 2, unshared: 3 * 24 });
  for (const queued of await exchangeAll(before)) {
    expect(queued.map(({ message }) => message.payload)).toEqual(beforePayloads);
    expect(queued.map(({ terms }) => terms)).toEqual([TERMS, TERMS, TERMS]);
  }
  await exchangeAll(before, [1, 2, 3]);
  expect(await storedFor(before)).toEqual({ shared: 0, unshared: 0, counted: 0 });
});

test("a long message is stored once, sent from one buffer, and goes with its last copy", async () => {
  const [audience, payloads] = [await newAudience(100), [randomBytes(900_000), randomBytes(400)]];
  const { tenantId, sessions } = audience;
  await Promise.all(payloads.map((payload) => lanes.publish({ tenantId, message: messageOf(payload) })));
  expect(await storedFor(audience)).toMatchObject({ shared: 2, unshared: 0 });
  const taken = await exchangeAll(audience);
  const sent = [...new Set(taken.flat().map(({ message }) => message.payload))];
  expect(sent.map((payload, at) => payload.equals(payloads[at]))).toEqual([true, true]);

  await exchangeAll({ tenantId, sessions: sessions.slice(1) }, [1, 2]);
  expect(await storedFor(audience)).toMatchObject({ shared: 2 });
  await database.query("DELETE FROM broker_session WHERE id = $1", [sessions[0].sessionId]);
  expect(await storedFor(audience)).toEqual({ shared: 0, unshared: 0, counted: 0 });
});

test("100 subscribers take as many statements as 2", async () => {
  const statementsFor = async (size) => {
    const audience = await newAudience(size);
    statements = 0;
    await lanes.publish({ tenantId: audience.tenantId, message: messageOf(randomBytes(1000)) });
    expect((await exchangeAll(audience)).flat()).toHaveLength(size);
    expect((await exchangeAll(audience, [1])).flat()).toEqual([]);
    return statements;
  };
  expect(await statementsFor(100)).toBe(await statementsFor(2));
});

test("a burst for many sessions is cut into turns, and keeps its order", async () => {
  const { tenantId, sessions } = await newAudience(500);
  await lanes.drained();
  turns.length = 0;
  const burst = numbers(100).map((n) => ({ ...messageOf(Buffer.from(`${n}`)), qos: 0 }));
  await Promise.all(burst.map((message) => lanes.publish({ tenantId, message })));
  await lanes.drained();
  expect(turns.map(({ notices }) => notices.length)).toEqual([20_000, 20_000, 10_000]);
  const ofOne = turns
    .flatMap(({ notices }) => notices)
    .filter(({ to }) => to.connectionId === sessions[0].connectionId);
  expect(ofOne.map(({ news }) => news.message)).toEqual(burst);
});

test("a tenant whose lane is stuck and full holds up no other", async () => {
  const [stuck, other] = [await newAudience(1), await newAudience(1)];
  const publish = ({ tenantId }) => lanes.publish({ tenantId, message: messageOf(Buffer.alloc(900_000)) });
  let waiting = [];
  await database.transaction(async (holder) => {
    await holder.query("SELECT pg_advisory_xact_lock($1, hashtext($2))", [LOCKS.broker, stuck.tenantId]);
    waiting = numbers(3).map(() => publish(stuck));
    const published = publish(other);
    expect(lanes.congestion(stuck.tenantId)).toBeInstanceOf(Promise);
    expect(lanes.congestion(other.tenantId)).toBeUndefined();
    await published;
    expect([await storedFor(stuck), await storedFor(other)]).toMatchObject([{ shared: 0 }, { shared: 1 }]);
  });
  await Promise.all(waiting);
  expect(await storedFor(stuck)).toMatchObject({ shared: 3 });
});
