import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { Database } from "../../platform/postgres/database.js";
import { migrate } from "../../platform/postgres/migrate.js";
import { defaultTenant } from "../../services/accounts/tenants/tenants.js";
import { cleanUp } from "../support/cleanup.js";
import { ROOT } from "../support/process.js";
import { createDatabase } from "../support/stores.js";

/** A migrated database without a server, so nothing compacts by itself. */
export async function openStore() {
  const database = new Database(await createDatabase());
  cleanUp(() => database.close());
  await migrate(database, `${ROOT}migrations`, pino({ level: "silent" }));
  const { tenantId } = await defaultTenant(database);
  async function newEntity() {
    const id = randomUUID();
    await database.query("INSERT INTO entity (id, type, tenant_id) VALUES ($1, 'ASSET', $2)", [id, tenantId]);
    return { id, tenantId, entityType: "ASSET" };
  }
  return { database, newEntity };
}
