import { z } from "zod";
import { ensureCustomer } from "../../../accounts/customers/customers.js";
import {
  DASHBOARDS,
  readConfiguration,
  saveDashboard,
  shareDashboard,
} from "../../../dashboards/dashboards.js";
import { ACCESS_CHANGED } from "../../../entities/events.js";
import { defineKind, itemName } from "../kind.js";
import { Change } from "../../../entities/change.js";

const details = z.object({
  image: z.string().nullish(),
  mobileHide: z.boolean().default(false),
  mobileOrder: z.int().nullish(),
});

const schema = details.extend({
  name: itemName,
  customers: z
    .array(itemName)
    .default([])
    .transform((titles) => [...new Set(titles)].sort()),
  configuration: z.unknown().optional(),
});

export const dashboards = defineKind<z.output<typeof schema>>({
  folder: "dashboards",
  noun: "dashboard",
  schema,
  async read({ database, tenantId }) {
    const found = [];
    for (const dashboard of await DASHBOARDS.select(database, { "dashboard.tenant_id = ?": tenantId })) {
      found.push({
        name: dashboard.title,
        customers: dashboard.customers.map(({ title }) => title).sort(),
        ...details.parse(dashboard.details),
        configuration: await readConfiguration(database, dashboard.id),
      });
    }
    return found;
  },
  write: ({ name: title, customers, configuration, ...rest }, { workspace }) =>
    Change.commit(workspace.database, workspace.cause, async (change) => {
      const { tenantId } = workspace;
      const target = { tenantId, id: (await DASHBOARDS.findByName(change, tenantId, title))?.id };
      const saved = await saveDashboard(change, target, { title, details: rest, configuration });
      for (const name of new Set([...customers, ...saved.customers.map((customer) => customer.title)])) {
        const { id: customerId } = await ensureCustomer(change, tenantId, name);
        await shareDashboard(change, saved, { customerId, isShared: customers.includes(name) });
      }
      change.publish(ACCESS_CHANGED, { tenantId, entityId: saved.id });
    }),
});
