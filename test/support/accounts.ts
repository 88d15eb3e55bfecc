import { randomBytes } from "node:crypto";

export const unique = (prefix) => `${prefix}-${randomBytes(5).toString("hex")}`;

export const bearer = (api, pair) => api.as(`Bearer ${pair.token}`);

/** A new user, and the API as they see it. They have no password, which spares the slow hash. */
export async function createUser(api, fields) {
  const json = await api.post("/api/user", { email: `${unique("user")}@example.test`, ...fields });
  return { id: json.id.id, json, api: bearer(api, await api.get(`/api/user/${json.id.id}/token`)) };
}

/** A new customer of the tenant behind `api`, with one user, whose view of the API is `api`. */
export async function createCustomer(api) {
  const json = await api.post("/api/customer", { title: unique("customer") });
  const user = await createUser(api, { authority: "CUSTOMER_USER", customerId: json.id });
  return { id: json.id.id, json, user, api: user.api };
}

/** The API as a new system administrator sees it. */
export async function createSystemAdministrator(gateway) {
  const database = ["--database-url", gateway.databaseUrl];
  const added = await gateway.cli(
    "user",
    "add-sysadmin",
    `${unique("root")}@example.test`,
    "--json",
    ...database,
  );
  const { email: username, password } = JSON.parse(added.stdout);
  return bearer(gateway.api, await gateway.api.as(undefined).post("/api/auth/login", { username, password }));
}

/** A new tenant with one administrator, whose view of the API is `api`. */
export async function createTenant(system, title = unique("tenant")) {
  const json = await system.post("/api/tenant", { title });
  const user = await createUser(system, { authority: "TENANT_ADMIN", tenantId: json.id });
  return { id: json.id.id, json, user, api: user.api };
}

/** All rows that have this `tenant_id`, each as "table: row", whatever tables there are. */
export async function rowsOfTenant(gateway, tenantId) {
  const tables = await gateway.sql(
    `SELECT relname FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
     WHERE attname = 'tenant_id' AND relkind IN ('r', 'p') AND NOT relispartition AND pg_table_is_visible(pg_class.oid)`,
  );
  const selects = tables.map(
    ({ relname }) =>
      `SELECT '${relname}: ' || to_jsonb(t)::text AS row FROM ${relname} t WHERE tenant_id = $1`,
  );
  return (await gateway.sql(selects.join(" UNION ALL "), [tenantId])).map(({ row }) => row);
}
