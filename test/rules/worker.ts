import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { vi } from "vitest";
import { Message } from "../../core/message.js";
import { readSettings } from "../../core/settings.js";
import { Bus } from "../../platform/bus.js";
import { Metrics } from "../../platform/observability/metrics.js";
import { Database } from "../../platform/postgres/database.js";
import { migrate } from "../../platform/postgres/migrate.js";
import { chainDefinition } from "../../rule-engine/definition.js";
import { createWorker } from "../../rule-engine/engine.js";
import { assembleServices } from "../../server/services.js";
import { TENANTS } from "../../services/accounts/tenants/tenants.js";
import { insertEntity } from "../../services/entities/entities.js";
import { insertDevices } from "../../services/fleet/devices/rows.js";
import { cleanUp } from "../support/cleanup.js";
import { ROOT } from "../support/process.js";
import { createDatabase } from "../support/stores.js";

/** The worker and the services without a server, so that a test decides what a batch holds. Nothing is sent anywhere. */
export async function startWorker(env = {}) {
  const log = pino({ level: "silent" });
  const database = new Database(await createDatabase());
  cleanUp(() => database.close());
  await migrate(database, `${ROOT}migrations`, log);
  const { services, rules } = await assembleServices({
    settings: readSettings({}, env),
    secretKey: "test",
    log,
    metrics: new Metrics(),
    database,
    bus: new Bus(log),
    teardown: { add: () => {} },
  });
  let left = [];
  rules.hooks.push({
    after: ({ node }, relation, message) => relation && left.push({ node: node.id, relation, message }),
  });
  const worker = await createWorker(rules);

  /** Gives what left each node, and the statements, without those that only show that a long batch is alive. */
  async function runIn(transaction, deliveries) {
    const spies = ["query", "copy", "copyIn"].map((method) => vi.spyOn(transaction, method));
    left = [];
    await worker.handle({ deliveries, unreadable: [], onWriting: () => {} }, transaction);
    const texts = spies.flatMap(({ mock }) => mock.calls.map(([statement]) => statement.text ?? statement));
    for (const spy of spies) spy.mockRestore();
    return { left, statements: texts.filter((text) => text !== "SELECT") };
  }

  /** A tenant with devices named "device 0" and so on. */
  async function addTenant(size) {
    const tenantId = await TENANTS.write(database, { tenantId: "" }, { title: randomUUID() });
    const profileId = await database.transaction((transaction) =>
      services.profiles.ensure(transaction, tenantId),
    );
    const devices = Array.from({ length: size }, () => ({
      tenantId,
      entityType: "DEVICE",
      id: randomUUID(),
    }));
    const common = { customerId: null, label: null, profileId, details: {} };
    await database.transaction((transaction) =>
      insertDevices(
        transaction,
        devices.map((device, n) => ({ ...device, ...common, name: `device ${n}` })),
      ),
    );

    async function addChain(chainId, { ruleChain, metadata }) {
      await database.query(
        `INSERT INTO rule_chain (id, tenant_id, chain_id, name, is_root, definition, secrets) VALUES ($1, $2, $3, $3, false, $4, '{}')`,
        [
          await insertEntity(database, "RULE_CHAIN", { tenantId }),
          tenantId,
          chainId,
          chainDefinition.parse({ ruleChain: { ...ruleChain, id: chainId }, metadata }),
        ],
      );
      await database.query(
        "INSERT INTO rule_revision VALUES ($1, 1) ON CONFLICT (tenant_id) DO UPDATE SET revision = rule_revision.revision + 1",
        [tenantId],
      );
    }

    /** A reading of device `n`, on its way into a chain. */
    const delivery = (chainId, n, data = {}, { resume = {}, metadata = {}, ...fields } = {}) => ({
      message: new Message({
        id: randomUUID(),
        ts: Date.now(),
        type: "POST_TELEMETRY_REQUEST",
        originator: devices[n],
        metadata: { deviceName: `device ${n}`, n: String(n), ...metadata },
        dataType: "JSON",
        data: JSON.stringify(data),
        ...fields,
      }),
      resume: { chainId, ...resume },
    });
    return { tenantId, profileId, devices, addChain, delivery };
  }

  const run = (deliveries) => database.transaction((transaction) => runIn(transaction, deliveries));
  return { database, services, addTenant, run, runIn };
}
