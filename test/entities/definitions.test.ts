import { expect, onTestFinished, test } from "vitest";
import { ENTITY_TYPES } from "../../core/entity.js";
import { Database } from "../../platform/postgres/database.js";
import { isSharedWith, mayUse, visibleTo } from "../../services/accounts/users/visibility.js";
import { ENTITY_COLUMNS } from "../../services/entities/entities.js";
import { findEntityByName, readFields } from "../../services/entities/fields.js";
import { tableOf } from "../../services/entities/types/index.js";
import { USERS } from "../../services/entities/types/user.js";
import { createVictim } from "../accounts/victim.js";
import { createCustomer, createSystemAdministrator } from "../support/accounts.js";
import { startGateway } from "../support/gateway.js";

const gateway = await startGateway();
const victim = await createVictim(gateway, await createSystemAdministrator(gateway));

function connect() {
  const database = new Database(gateway.databaseUrl);
  onTestFinished(() => database.close());
  return database;
}

test.each(ENTITY_TYPES.filter((type) => tableOf(type)))(
  "each part of the definition of %s works",
  async (type) => {
    const [sql, table, id, tenantId] = [connect(), tableOf(type), victim.ids[type], victim.ids.TENANT];
    const json = await table.readJson(sql, id);
    expect(table.definition.json.parse(json)).toEqual(json);
    expect((await readFields(sql, [json.id])).get(id).name).toBe(json.name);
    expect((await findEntityByName(sql, tenantId, type, json.name)).id).toBe(id);
    expect((await table.findByName(sql, tenantId, json.name)).id).toBe(id);
    for (const sortProperty of Object.keys(table.definition.sortable)) {
      const request = { page: 0, pageSize: 100, sortProperty, textSearch: json.name };
      const { data } = await table.list(sql, { [`${table.tenantColumn} = ?`]: tenantId }, request);
      expect(data.map((row) => row.id)).toContain(id);
    }
  },
);

test("a query shows every user exactly the entities that a route lets them read", async () => {
  const sql = connect();
  await createCustomer(victim.api);
  const entities = await sql.query(`SELECT ${ENTITY_COLUMNS} FROM entity ORDER BY id`);
  const users = await USERS.select(sql, {});
  expect(new Set(users.map(({ authority }) => authority)).size).toBe(3);
  for (const user of users) {
    const values = [];
    const condition = visibleTo(user, (value) => `$${values.push(value)}`);
    const allowed = [];
    for (const entity of entities)
      if (mayUse(user, entity) || (await isSharedWith(sql, user, entity))) allowed.push({ id: entity.id });
    expect(await sql.query(`SELECT id FROM entity WHERE ${condition} ORDER BY id`, values)).toEqual(allowed);
    expect(allowed.length).toBeLessThan(entities.length);
  }
});
