import { z } from "zod";
import { ensureCustomer } from "../../../accounts/customers/customers.js";
import {
  DASHBOARDS,
  readConfiguration,
  saveDashboard,
  shareDashboard,
} from "../../../dashboards/dashboards.js";
import { ACCESS_CHANGED, commitChange } from "../../../entities/events.js";
import { defineKind, itemName } from "../kind.js";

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
    commitChange(workspace, async (transaction) => {
      const { tenantId, cause, bus } = workspace;
      const target = { tenantId, id: (await DASHBOARDS.findByName(transaction, tenantId, title))?.id };
      const saved = await saveDashboard(transaction, target, { title, details: rest, configuration }, cause);
      for (const name of new Set([...customers, ...saved.customers.map((customer) => customer.title)])) {
        const { id: customerId } = await ensureCustomer(transaction, tenantId, name, cause);
        await shareDashboard(transaction, saved, { customerId, isShared: customers.includes(name) }, cause);
      }
      bus.publish(ACCESS_CHANGED, { tenantId, entityId: saved.id });
    }),
});
